"""The first steps after a fault: isolate its zone, and close again what has tripped."""

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.result import Step
from dnr_pymoo.studies.plan.sections import Sections
from dnr_pymoo.studies.plan.steps import Outcome, step
from dnr_pymoo.studies.states import Assessor


def isolating_steps(assessor: Assessor, model: FastModel) -> list[Step]:
    """The isolating switches are all dead. A breaker that no step names closes again after the last of them."""
    question, reference = assessor.question, assessor.reference
    graph, trip = question.graph, question.trip
    isolated = reference.solve(graph.present)
    no_worse = model.question.limits.widened_to(reference.solve_before_outage(), model.slack)
    sections = Sections(assessor, graph.present, graph.present, no_worse)

    def outcome(still_tripped: list[int]) -> Outcome:
        state = graph.present.union(still_tripped)
        solution = reference.solve_on(graph.wiring, state) if still_tripped else isolated
        return Outcome(sections.summarise(solution), graph.closed_loops(state) > 0, question.unsupplied_kw(state))

    steps = []
    if graph.isolation:
        last = first = outcome(trip.reclosed)
        if len(graph.isolation) > 1 and trip.notes:
            summary = sections.summarise(reference.solve_on(trip.wiring, trip.state))
            first = Outcome(summary, last.meshed, question.unsupplied_kw(trip.state, trip.wiring))
        steps += [step(assessor, "open", index, "isolate", first) for index in graph.isolation[:-1]]
        steps.append(step(assessor, "open", graph.isolation[-1], "isolate", last))
    for done, index in enumerate(trip.reclosed, 1):
        steps.append(step(assessor, "close", index, "reclose", outcome(trip.reclosed[done:])))
    return steps
