// Zooming, pointing, finding and stepping in the drawing. The data is explorer.py's, and reaches the page only as text.
"use strict";
const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent), svg = $("network"), colours = data.colours;
const rows = (table) => table.label.map((_, at) => Object.fromEntries(Object.keys(table).map((key) => [key, table[key][at]])));
const [buses, branches, switches] = [data.buses, data.branches, data.switches].map(rows);
const STATION = -1, RAMP = ["#2c7bb6", "#3fa7b8", "#7fbf8f", "#d9b82f", "#ee8a2b"], BEYOND = "#c62828";
const lastStep = Math.max(data.steps.length, 1), whole = svg.getAttribute("viewBox").split(" ").map(Number);
const lineWidth = parseFloat(svg.style.getPropertyValue("--line"));
let step = lastStep, view = whole;

for (const own of switches) own.points = along(branches[own.branch].points, own.share);
const things = [...switches, ...buses, ...branches.filter((own) => !own.label.startsWith("switch "))];
const isClosed = (branch) => (step >= branch.changesAt) === Boolean(branch.closed);

function along(points, share) {
  const length = (at) => Math.hypot(points[at + 2] - points[at], points[at + 3] - points[at + 1]);
  let left = 0, at = 0;
  for (let own = 0; own + 3 < points.length; own += 2) left += share * length(own);
  for (; at + 5 < points.length && left > length(at); at += 2) left -= length(at);
  return [0, 1].map((axis) => points[at + axis] + (points[at + 2 + axis] - points[at + axis]) * (left / length(at) || 0));
}

// ---- Colours

function byFeeder() {
  const next = buses.map(() => []), found = new Map(data.sources.map((bus) => [bus, colours.station]));
  for (const { ends } of branches.filter(isClosed)) ends.forEach((bus, side) => next[bus].push(ends[1 - side]));
  for (const [bus, colour] of found) {
    for (const other of next[bus].filter((own) => !found.has(own))) {
      const feeder = buses[other].feeder, own = colours.feeders[Math.abs(feeder) % colours.feeders.length];
      found.set(other, colour !== colours.station || feeder === STATION ? colour : own);
    }
  }
  const ofBus = buses.map((_, bus) => found.get(bus) ?? colours.dead);
  return [ofBus, branches.map(({ ends }) => ofBus[ends[ofBus[ends[0]] === colours.station ? 1 : 0]]), []];
}

function ramp(from, to, digits, unit) {
  const edge = (at) => (from + ((to - from) * at) / RAMP.length).toFixed(digits);
  const colour = (value) => RAMP[Math.max(Math.min(Math.floor(((value - from) / (to - from) || 0) * RAMP.length), RAMP.length - 1), 0)];
  return [colour, [...RAMP.map((own, at) => [own, `${edge(at)} to ${edge(at + 1)} ${unit}`]), [BEYOND, "beyond its limit"]]];
}

function byVoltage(when) {
  const known = buses.flatMap((bus) => bus.low).filter((own) => own !== null).sort((a, b) => a - b);
  const [colour, scale] = ramp(known.at(-1) ?? 1, known[0] ?? 1, 3, "p.u.");
  const ofBus = buses.map(({ low, high, limits }) =>
    low[when] === null ? colours.dead : low[when] < limits[0] || high[when] > (limits[1] ?? 9) ? BEYOND : colour(low[when]));
  return [ofBus, branches.map(({ ends }) => ofBus[ends[+(buses[ends[1]].low[when] < buses[ends[0]].low[when])]]), scale];
}

function byLoading(when) {
  const [colour, scale] = ramp(0, 100, 0, "%");
  const ofBranch = branches.map(({ loading, limit }) =>
    loading[when] === null ? colours.dead : loading[when] > (limit ?? Infinity) ? BEYOND : colour(loading[when]));
  return [buses.map(() => colours.open), ofBranch, [...scale, [colours.dead, "no rating, or dead"]]];
}

// ---- Drawing

function made(tag, attributes, ...children) {
  const element = document.createElementNS(tag === "path" ? svg.namespaceURI : document.body.namespaceURI, tag);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

const outline = ({ points }) => `M${points.join(" ")}${points.length > 2 ? "" : "h0.01"}`;

function draw() {
  const isEnd = step === 0 || step === lastStep, mode = isEnd ? $("colour").value : "feeder", strokes = new Map();
  const [ofBus, ofBranch, scale] = { feeder: byFeeder, voltage: byVoltage, loading: byLoading }[mode](+(step > 0));
  const add = (key, thing) => strokes.set(key, (strokes.get(key) ?? "") + outline(thing));
  branches.forEach((own, at) => isClosed(own) ? add(`line ${ofBranch[at]}`, own) : data.showsTies && add(`tie ${colours.open}`, own));
  if (hasDots(view)) buses.forEach((own, at) => add(`bus ${ofBus[at]}`, own));
  $("grid").replaceChildren(...[...strokes].map(([key, d]) => made("path", { class: key.split(" ")[0], stroke: key.split(" ")[1], d })));
  $("scale").replaceChildren(...scale.map(([colour, text]) => made("span", {}, made("span", { style: `color:${colour}` }, "\u25ac "), text)));
  const cells = $("plan")?.rows[step]?.cells, only = mode === $("colour").value ? "" : " Between the ends, colours are by feeder.";
  $("caption").textContent = isEnd
    ? `${step ? "After" : "Before"} the plan, coloured by ${mode}.`
    : `Step ${step} of ${lastStep}: ${cells[1].textContent}. Then ${cells[4].textContent} kW of loss; ${cells[cells.length - 1].textContent}.${only}`;
}

const hasDots = (own) => buses.length <= (data.dottedBuses * whole[2]) / own[2];

function show(wanted) {
  const before = view;
  view = wanted;
  svg.setAttribute("viewBox", view.join(" "));
  svg.style.setProperty("--zoom", view[2] / whole[2]);
  svg.style.setProperty("--line", `${Math.max(lineWidth, Math.min(lineWidth * Math.sqrt(whole[2] / view[2]), 2.5))}px`);
  if (hasDots(view) !== hasDots(before)) draw();
}

function zoom(factor, [x, y] = [view[0] + view[2] / 2, view[1] + view[3] / 2]) {
  factor = Math.min(Math.max(factor, whole[2] / 500 / view[2]), (2 * whole[2]) / view[2]);
  show([x + (view[0] - x) * factor, y + (view[1] - y) * factor, view[2] * factor, view[3] * factor]);
}

// ---- Pointing and finding

function describe(thing) {
  const lines = [`${thing.label}${thing.name && thing.name.toLowerCase() !== thing.label ? ` (${thing.name})` : ""}`];
  const both = (text) => lines.push(`before: ${text(0)}`, `after: ${text(1)}`);
  if (thing.low) {
    const [low, high] = [thing.low, thing.high].map((pair) => pair.map((own) => own?.toFixed(4)));
    both((at) => (low[at] ? `${low[at]}${high[at] === low[at] ? "" : ` to ${high[at]}`} p.u.` : "no voltage"));
  } else if (thing.ends) {
    lines.push(thing.ends.map((bus) => buses[bus].label).join(" to "));
    const closed = [thing.changesAt ? !thing.closed : thing.closed, thing.closed];
    both((at) => (!closed[at] ? "open" : thing.loading[at] === null ? "closed" : `closed, ${thing.loading[at]} % loaded`));
  } else {
    if (branches[thing.branch].label !== thing.label) lines.push(`on ${branches[thing.branch].label}`);
    both((at) => (thing.closed[at] ? "closed" : "open"));
  }
  return lines;
}

function point(thing, ...more) {
  $("pointed").setAttribute("d", thing ? outline(thing) : "");
  $("tip").textContent = [...(thing ? describe(thing) : []), ...more].join("\n");
  $("tip").hidden = !$("tip").textContent;
}

function distance({ points }, [x, y]) {
  let least = Math.hypot(points[0] - x, points[1] - y);
  for (let at = 0; at + 3 < points.length; at += 2) {
    const [dx, dy, px, py] = [points[at + 2] - points[at], points[at + 3] - points[at + 1], x - points[at], y - points[at + 1]];
    const share = Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy) || 0, 0), 1);
    least = Math.min(least, Math.hypot(px - share * dx, py - share * dy));
  }
  return least;
}

function nearest(place) {
  const pixel = view[2] / svg.clientWidth;
  let best = null, least = 14 * pixel;
  for (const thing of things) {
    // A bus or a switch lies on a line, and so needs a lead over it.
    const away = distance(thing, place) + (thing.ends ? 4 * pixel : thing.low ? 0 : pixel / 100);
    if (away < least && (!thing.ends || data.showsTies || isClosed(thing))) [best, least] = [thing, away];
  }
  return best;
}

function centre(thing, width) {
  const [x, y] = thing.ends ? along(thing.points, data.showsTies || thing.closed ? 0.5 : 0) : thing.points, height = (width * whole[3]) / whole[2];
  show([x - width / 2, y - height / 2, width, height]);
}

let turn = 0;
function find() {
  const text = $("find").value.trim().toLowerCase();
  const keys = (own) => [own.name, own.label, own.label.slice(own.label.indexOf(" ") + 1)].map((key) => key.toLowerCase());
  const exact = [0, 1, 2].flatMap((key) => things.filter((own) => keys(own)[key] === text));
  const found = text ? [...new Set([...exact, ...things.filter((own) => keys(own).some((key) => key.includes(text)))])] : [];
  if (!found.length) return point(null, ...(text ? ["Nothing has that name."] : []));
  turn %= found.length;
  centre(found[turn], Math.min(view[2], whole[2] * Math.min(1, 6 / Math.sqrt(buses.length))));
  point(found[turn], ...(found.length > 1 ? [`${turn + 1} of ${found.length}; Enter shows the next`] : []));
}

function go(to) {
  $("step").value = step = Math.min(Math.max(to, 0), lastStep);
  const thing = things.find((own) => own.label === data.steps[step - 1]);
  if (thing && view[2] < whole[2] && step < lastStep) centre(thing, view[2]);
  point(step < lastStep ? thing : null);
  draw();
}

// ---- Controls

function under(event) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  return [x, y];
}

let held = null;
svg.addEventListener("wheel", (event) => (event.preventDefault(), zoom(1.25 ** Math.sign(event.deltaY), under(event))), { passive: false });
svg.onpointerdown = (event) => (svg.setPointerCapture(event.pointerId), point(nearest((held = under(event)))));
svg.onpointerup = svg.onpointercancel = () => (held = null);
svg.onpointermove = (event) => {
  const [x, y] = under(event);
  if (held) show([view[0] + held[0] - x, view[1] + held[1] - y, view[2], view[3]]);
  else point(nearest([x, y]));
};
$("find").oninput = () => ((turn = 0), find());
$("find").onkeydown = (event) => { if (event.key === "Enter") (turn += 1), find(); };
$("colour").onchange = draw;
$("step").oninput = () => go(Number($("step").value));
const buttons = {
  closer: () => zoom(0.5), further: () => zoom(2), whole: () => show(whole),
  before: () => go(0), back: () => go(step - 1), next: () => go(step + 1), after: () => go(lastStep),
};
for (const [id, act] of Object.entries(buttons)) $(id).onclick = act;
$("step").max = lastStep;
$("controls").hidden = false;
go(lastStep);
