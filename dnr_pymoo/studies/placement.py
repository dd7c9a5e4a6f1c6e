"""Siting and sizing devices along with the switches. Each finalist is checked on a network that holds its devices."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dnr_pymoo.algorithms.ranking import thinned
from dnr_pymoo.backends.backend import Backend
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.reference import figures_of
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.placement import Devices
from dnr_pymoo.grid.scores import VIOLATION, is_feasible, leading_rows, scores
from dnr_pymoo.objectives.hosting import HOSTING
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.result import Placed, State, as_placed
from dnr_pymoo.settings import Settings, StopSettings
from dnr_pymoo.studies.claims import Claims, status_of
from dnr_pymoo.studies.outcome import Outcome
from dnr_pymoo.studies.plan.with_devices import plan_with_devices
from dnr_pymoo.studies.run.evolution import Evolution
from dnr_pymoo.studies.run.explorer import AlgorithmExplorer, not_converging
from dnr_pymoo.studies.run.hooks import Hooks
from dnr_pymoo.studies.states import Assessor

# The sweep takes a size right up to a limit, where pandapower may find it a hair beyond.
_MARGINS = (1 - 1e-4, 1 + 1e-4, 1 - 1e-3, 1 + 1e-3)
_SHORT_STALL = 5
_AT_ITS_CAP = 0.9998
_IDLE = "the hours without the placed generation"


class _Checked(NamedTuple):
    state: State
    score: Array
    devices: Devices
    model: FastModel  # with those


def place(backend: Backend, model: FastModel, explorer: AlgorithmExplorer, settings: Settings, hooks: Hooks) -> Outcome:
    question, graph = backend.question, backend.question.graph
    assert question.placement is not None
    checker = _Checker(backend, model)
    problem, keys = explorer.best_keys(model)
    checked = [checker.check(graph.start[None], question.placement.nothing())]
    checked += checker.finalists(problem, keys, settings.local_search, settings.seed)

    initial = Assessor(question, model.reference).state(graph.present)
    if HOSTING in question.named_objectives:
        now = None if hooks.interrupted() or question.outage else _hosting_as_it_is(backend, settings, hooks)
        initial = replace(initial, objectives=initial.objectives | {HOSTING.name: None if now is None else now[0]})
        if now is not None and graph.open_elements(graph.start) == graph.present:
            checked.append(checker.check(graph.start[None], now[1]))

    leaders = [checked[row] for row in leading_rows(np.array([each.score for each in checked]))]
    best = leaders[0]
    if best.state.loss_kw is None:
        raise not_converging(model)
    chosen = frozenset(best.state.open)
    has_front = len(question.objectives) > 1 and is_feasible(best.score)
    return Outcome(
        initial=initial,
        best=best.state,
        claims=Claims(status_of(best.state), False, None, []),
        plan=plan_with_devices(question, checker.model_with, best.state.placed, chosen, settings, hooks.interrupted),
        notes=list(_notes(best, model, settings)),
        as_found=model.reference,
        model=best.model,
        after=best.model.reference.solve(chosen),
        front=[each.state for each in leaders] if has_front else [],
    )


class _Checker:
    def __init__(self, backend: Backend, model: FastModel) -> None:
        assert model.question.placement is not None
        self.backend = backend
        self.model = model
        self.placement = model.question.placement

    def model_with(self, placed: Sequence[Placed]) -> FastModel:
        if not placed:
            return self.model
        backend = self.backend.with_devices(placed)
        return backend.fast_model(replace(self.model.question, load_cases=backend.question.load_cases))

    def finalists(self, problem: DNRProblem, keys: Array, may_improve: bool, seed: int) -> Iterator[_Checked]:
        siting, question = problem.siting, problem.question
        assert siting is not None
        for row in thinned(list(problem.fitness(keys)[0])):
            opened, devices = problem.open_edges(keys[[row]]), problem.devices(keys[[row]])
            if may_improve and len(question.objectives) == 1:
                opened, devices = siting.polished(opened, devices, np.random.default_rng(seed))
            found = self.check(opened, devices)
            yield found
            is_promised = is_feasible(scores(question, opened, siting.evaluate(opened, devices)))[0]
            for margin in _MARGINS:
                if is_promised and not is_feasible(found.score):
                    found = self.check(opened, devices._replace(size=self.placement.allowed(margin * devices.size)))
                    yield found

    def check(self, opened: Array, devices: Devices) -> _Checked:
        """Both have one row."""
        found = self._solved(opened, devices)
        question, placed_kw = found.model.question, float(self.placement.generated_kw(devices)[0])
        if HOSTING not in question.named_objectives or not placed_kw:
            return found
        idle = self._solved(opened, self.placement.without_generation(devices))
        further = [
            replace(violation, scenario=", ".join(filter(None, [violation.scenario, _IDLE])))
            for violation in idle.state.violations
            if violation not in found.state.violations
        ]
        objectives = found.state.objectives | {HOSTING.name: round(placed_kw, 9)}
        found.score[: VIOLATION + 1] = np.maximum(found.score, idle.score)[: VIOLATION + 1]
        return found._replace(
            state=replace(found.state, violations=found.state.violations + further, objectives=objectives)
        )

    def _solved(self, opened: Array, devices: Devices) -> _Checked:
        placed = as_placed(self.model.question, devices)
        model = self.model_with(placed)
        question, reference = model.question, model.reference
        state = question.graph.open_elements(opened[0])
        figures = figures_of(question, reference, state, reference.solve(state))
        score = scores(question, opened, figures[None], placed_kw=self.placement.generated_kw(devices))[0]
        return _Checked(replace(Assessor(question, reference).state(state), placed=placed), score, devices, model)


def _hosting_as_it_is(backend: Backend, settings: Settings, hooks: Hooks) -> tuple[float, Devices] | None:
    """The same search with every switch held, by the default algorithm. None if nothing keeps the limits."""
    question = backend.question.about(backend.question.found, replace(backend.question.permit, movable=[]))
    assert question.placement is not None
    sites = question.placement.buses
    placement = replace(question.placement, buses=sites[question.within_reach[sites]])
    if len(placement.buses) < placement.n_devices:
        return None
    model = backend.fast_model(replace(question, objectives=(HOSTING,), placement=placement))
    problem = DNRProblem.on(model, settings.cache_mb)
    short = Settings(seed=settings.seed, stop=StopSettings(stall=_SHORT_STALL))
    keys = Evolution(problem, short, {}, Hooks(interrupted=hooks.interrupted), {}).run(None)
    for found in _Checker(backend, model).finalists(problem, keys, True, settings.seed):
        if is_feasible(found.score):
            return found.state.objectives[HOSTING.name] or 0.0, found.devices
    return None


def _notes(best: _Checked, bare: FastModel, settings: Settings) -> Iterator[str]:
    state, question = frozenset(best.state.open), bare.question
    if not best.state.placed:
        yield "No device was placed, as none that was tried makes the answer better."
        return
    without = Assessor(question, bare.reference).state(state)
    no_worse = question.limits.widened_to(best.model.reference.solve(state))
    if without.violations and not (best.state.violations and no_worse.are_kept_by(bare.reference.solve(state))):
        yield "WITHOUT THE PLACED DEVICES, this configuration is beyond its limits."
    if HOSTING in question.named_objectives:
        sizes, most = [device.p_kw for device in best.state.placed], settings.place
        if max(sizes) >= _AT_ITS_CAP * (most.max_kw or np.inf) or sum(sizes) >= _AT_ITS_CAP * (most.total_kw or np.inf):
            yield "place.max_kw or place.total_kw is reached, so the network itself may host more."
        if np.count_nonzero(sizes) > 1:
            yield "The limits are checked with all placed generators on and with all off, but not with some of them."
