// Zooming, pointing, finding and stepping in the drawing. The data is explorer.py's, and reaches the page only as text.
"use strict";
const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent), svg = $("network"), colours = data.colours;
const rows = (table) => table.label.map((_, at) => Object.fromEntries(Object.keys(table).map((key) => [key, table[key][at]])));
const [buses, branches, switches] = [data.buses, data.branches, data.switches].map(rows);
const STATION = -1, RAMP = ["#2c7bb6", "#3fa7b8", "#7fbf8f", "#d9b82f", "#ee8a2b"], BEYOND = "#c62828";
const lastStep = Math.max(data.steps.length, 1), whole = svg.getAttribute("viewBox").split(" ").map(Number);
const lineWidth = parseFloat(svg.style.getPropertyValue("--line"));
// A place of the slider is a step of the plan, or a period of a schedule. `closed[1]` holds at this one.
const best = data.isSchedule ? 1 : lastStep;
let step = best, view = whole;

for (const each of switches) each.points = along(branches[each.branch].points, each.share);
const things = [...switches, ...buses, ...branches.filter((branch) => !branch.label.startsWith("switch "))];
const isClosed = (thing) => (thing.changesAt.filter((at) => at > step !== at > best).length + thing.closed[1]) % 2 === 1;

function along(points, share) {
  const length = (at) => Math.hypot(points[at + 2] - points[at], points[at + 3] - points[at + 1]);
  let left = 0, at = 0;
  for (let from = 0; from + 3 < points.length; from += 2) left += share * length(from);
  for (; at + 5 < points.length && left > length(at); at += 2) left -= length(at);
  return [0, 1].map((axis) => points[at + axis] + (points[at + 2 + axis] - points[at + axis]) * (left / length(at) || 0));
}

// ---- Colours

function byFeeder() {
  const next = buses.map(() => []), found = new Map(data.sources.map((bus) => [bus, colours.station]));
  for (const { ends } of branches.filter(isClosed)) ends.forEach((bus, side) => next[bus].push(ends[1 - side]));
  for (const [bus, colour] of found) {
    for (const other of next[bus].filter((neighbour) => !found.has(neighbour))) {
      const feeder = buses[other].feeder, fresh = colours.feeders[Math.abs(feeder) % colours.feeders.length];
      found.set(other, colour !== colours.station || feeder === STATION ? colour : fresh);
    }
  }
  const ofBus = buses.map((_, bus) => found.get(bus) ?? colours.dead);
  return [ofBus, branches.map(({ ends }) => ofBus[ends[ofBus[ends[0]] === colours.station ? 1 : 0]]), []];
}

function ramp(from, to, digits, unit) {
  const edge = (at) => (from + ((to - from) * at) / RAMP.length).toFixed(digits);
  const colour = (value) => RAMP[Math.max(Math.min(Math.floor(((value - from) / (to - from) || 0) * RAMP.length), RAMP.length - 1), 0)];
  return [colour, [...RAMP.map((shade, at) => [shade, `${edge(at)} to ${edge(at + 1)} ${unit}`]), [BEYOND, "beyond its limit"]]];
}

function byVoltage(when) {
  const known = buses.flatMap((bus) => bus.low).filter((voltage) => voltage !== null).sort((a, b) => a - b);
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

function byHours(when) {
  const known = buses.flatMap((bus) => bus.hours).filter((hours) => hours !== null).sort((a, b) => a - b);
  const [colour, scale] = ramp(known[0] ?? 0, known.at(-1) ?? 0, 2, "h a year");
  const ofBus = buses.map(({ hours }) => (hours[when] === null ? colours.dead : colour(hours[when])));
  return [ofBus, branches.map(({ ends }) => ofBus[ends[+(buses[ends[1]].hours[when] > buses[ends[0]].hours[when])]]), scale.slice(0, -1)];
}

// ---- Drawing

function made(tag, attributes, ...children) {
  const element = document.createElementNS(tag === "path" ? svg.namespaceURI : document.body.namespaceURI, tag);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

const outline = ({ points }) => `M${points.join(" ")}${points.length > 2 ? "" : "h0.01"}`;

function addByVerdict(add) {
  const [ofBus, ofBranch] = data.verdicts.colours[+(step > 0)], isDrawn = (branch) => data.showsTies || isClosed(branch);
  branches.filter(isDrawn).forEach((branch) => add(`line ${colours.dead}`, branch));
  for (const [colour] of [...data.verdicts.scale].reverse()) {
    branches.forEach((branch, at) => ofBranch[at] === colour && isDrawn(branch) && add(`studied ${colour}`, branch));
    buses.forEach((bus, at) => ofBus[at] === colour && add(`mark ${colour}`, bus));
  }
  return data.verdicts.scale;
}

function addByState(add, mode) {
  const [ofBus, ofBranch, scale] = { feeder: byFeeder, voltage: byVoltage, loading: byLoading, "hours without supply": byHours }[mode](+(step > 0));
  branches.forEach((branch, at) => {
    if (isClosed(branch)) add(`line ${ofBranch[at]}`, branch);
    else if (data.showsTies) add(`tie ${colours.open}`, branch);
  });
  if (hasDots(view)) buses.forEach((bus, at) => add(`bus ${ofBus[at]}`, bus));
  return scale;
}

function caption(mode) {
  const only = mode === $("colour").value ? "" : " Here, colours are by feeder.";
  if (mode === "verdict") return `Faults in the ${step ? "new configuration" : "present state"}, coloured by verdict.`;
  if (step && data.isSchedule) {
    const worst = mode === "feeder" ? "" : ` Colours show ${mode === "hours without supply" ? "the first period" : "the worst of the whole schedule"}.`;
    return `Period ${step} of ${lastStep}: ${data.steps[step - 1].text}${worst}`;
  }
  if (step === 0 || step === lastStep) return `${step ? "After the plan" : data.start}, coloured by ${mode}.`;
  return `Step ${step} of ${lastStep}: ${data.steps[step - 1].text}${only}`;
}

function draw() {
  const hasFigures = data.isSchedule || step === lastStep || (step === 0 && data.first === "before");
  const mode = hasFigures ? $("colour").value : "feeder", strokes = new Map();
  const add = (key, thing) => strokes.set(key, (strokes.get(key) ?? "") + outline(thing));
  const scale = mode === "verdict" ? addByVerdict(add) : addByState(add, mode);
  $("grid").replaceChildren(...[...strokes].map(([key, d]) => made("path", { class: key.split(" ")[0], stroke: key.split(" ")[1], d })));
  $("scale").replaceChildren(...scale.map(([colour, text]) => made("span", {}, made("span", { style: `color:${colour}` }, "\u25ac "), text)));
  $("caption").textContent = caption(mode);
}

const hasDots = (box) => buses.length <= (data.dottedBuses * whole[2]) / box[2];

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
  const both = (text) => lines.push(`${data.first}: ${text(0)}`, `${data.isSchedule ? "in the schedule" : "after"}: ${text(1)}`);
  const position = (at) => (at && data.isSchedule ? `${isClosed(thing) ? "closed" : "open"} at this time` : thing.closed[at] ? "closed" : "open");
  if (thing.low) {
    const [low, high] = [thing.low, thing.high].map((pair) => pair.map((voltage) => voltage?.toFixed(4)));
    const off = (at) => (thing.hours ? `, ${thing.hours[at]} h a year without supply` : "");
    both((at) => (low[at] ? `${low[at]}${high[at] === low[at] ? "" : ` to ${high[at]}`} p.u.${off(at)}` : "no voltage"));
  } else if (thing.ends) {
    lines.push(thing.ends.map((bus) => buses[bus].label).join(" to "));
    const hasLoading = (at) => thing.loading[at] !== null && (thing.closed[at] || (at && data.isSchedule));
    both((at) => `${position(at)}${hasLoading(at) ? `, ${at && data.isSchedule ? "at most " : ""}${thing.loading[at]} % loaded` : ""}`);
  } else {
    if (branches[thing.branch].label !== thing.label) lines.push(`on ${branches[thing.branch].label}`);
    both(position);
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
  let found = null, least = 14 * pixel;
  for (const thing of things) {
    // A bus or a switch lies on a line, and so needs a lead over it.
    const away = distance(thing, place) + (thing.ends ? 4 * pixel : thing.low ? 0 : pixel / 100);
    if (away < least && (!thing.ends || data.showsTies || isClosed(thing))) [found, least] = [thing, away];
  }
  return found;
}

function centre(thing, width) {
  const [x, y] = thing.ends ? along(thing.points, data.showsTies || thing.closed[1] ? 0.5 : 0) : thing.points, height = (width * whole[3]) / whole[2];
  show([x - width / 2, y - height / 2, width, height]);
}

let turn = 0;
function find() {
  const text = $("find").value.trim().toLowerCase();
  const keys = ({ name, label }) => [name, label, label.slice(label.indexOf(" ") + 1)].map((key) => key.toLowerCase());
  const exact = [0, 1, 2].flatMap((key) => things.filter((thing) => keys(thing)[key] === text));
  const found = text ? [...new Set([...exact, ...things.filter((thing) => keys(thing).some((key) => key.includes(text)))])] : [];
  if (!found.length) return point(null, ...(text ? ["Nothing has that name."] : []));
  turn %= found.length;
  centre(found[turn], Math.min(view[2], whole[2] * Math.min(1, 6 / Math.sqrt(buses.length))));
  point(found[turn], ...(found.length > 1 ? [`${turn + 1} of ${found.length}; Enter shows the next`] : []));
}

function go(to) {
  $("step").value = step = Math.min(Math.max(to, 0), lastStep);
  const operated = things.filter(({ label }) => data.steps[step - 1]?.labels.includes(label));
  const thing = step < lastStep && !data.isSchedule ? operated[0] : null;
  if (thing && view[2] < whole[2]) centre(thing, view[2]);
  point(thing);
  if (data.isSchedule) $("pointed").setAttribute("d", operated.map(outline).join(""));
  draw();
}

// ---- Controls

function under(event) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  return [x, y];
}

let grip = null;
svg.addEventListener("wheel", (event) => (event.preventDefault(), zoom(1.25 ** Math.sign(event.deltaY), under(event))), { passive: false });
svg.onpointerdown = (event) => (svg.setPointerCapture(event.pointerId), point(nearest((grip = under(event)))));
svg.onpointerup = svg.onpointercancel = () => (grip = null);
svg.onpointermove = (event) => {
  const [x, y] = under(event);
  if (grip) show([view[0] + grip[0] - x, view[1] + grip[1] - y, view[2], view[3]]);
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
go(data.verdicts ? 0 : best);
