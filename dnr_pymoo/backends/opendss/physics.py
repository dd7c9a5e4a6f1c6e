"""The physics and the solver of an OpenDSS model: its judge and the screen, in place of pandapower and the sweep."""

from functools import cached_property

from dnr_pymoo.backends.opendss.estimate import Basis, Screen
from dnr_pymoo.backends.opendss.feeder import Feeder
from dnr_pymoo.backends.opendss.reference import OpenDssJudge
from dnr_pymoo.backends.pandapower.checked_net import Network
from dnr_pymoo.backends.pandapower.physics import Physics
from dnr_pymoo.backends.pandapower.solver import Solver


class UnbalancedPhysics(Physics):
    judge: OpenDssJudge
    least_gain_kw = 5e-4  # or rounding would move open points between switches in series

    def _build(self, network: Network) -> None:
        assert isinstance(network, Feeder)
        self.judge, self.approximated = OpenDssJudge(network), ["limits and controls"]

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.judge.network)


class ScreenSolver(Solver):
    physics: UnbalancedPhysics
    has_sweep = False

    def _build(self, network: Network) -> list[str]:
        graph = network.graph
        self.sweep = Screen(self.physics.judge, self.physics.basis, self.limits, graph.nearest_tree(graph.closed))
        self.sweep_is_exact, self.size = False, len(graph.edges) + 10 * graph.n_loops**2
        return []
