"""Each rule of the search for beta, on a made-up misfit curve: it works, and fails without the rule."""

import math
from typing import NamedTuple

import pytest

from mag3d_mpi.inversion import gcv, search, smooth, sparse, verdicts
from mag3d_mpi.inversion.problem import Problem
from mag3d_mpi.inversion.state import Iteration, Search, Smooth, State

TARGET = 1000.0


class Solved(NamedTuple):
    model: float  # the beta that it was solved at
    misfit: float


class Curve:
    """Stands for a problem. A solve gives `misfit(beta)` times its `noise`, and compression hides `hidden(beta)`."""

    data, tolerance, tune = 1000, 0.02, Problem.tune

    def __init__(self, misfit, first=1e6, noise=lambda solve: 1, hidden=lambda beta: 0, weak=math.inf, reference=1e7):
        self.misfit, self.first, self.noise, self.hidden, self.weak = misfit, first, noise, hidden, weak
        self.betas, self.fine_solves, self.correction, self.last, self._reference = [], 0, 0.0, None, reference
        initial = Iteration(0, 0, 1e7, 1e7, 1e7, [], 0, 0)
        self.state = State(Smooth(), TARGET, Search(first), [initial], None, 1e30, None, None)

    def run(self):
        list(smooth.fit_smooth(self, self.state))
        return self

    def start(self, state):
        return Solved(state.model, self.misfit(state.model))

    def solve(self, now, beta, fine):
        self.betas.append(beta)
        self.fine_solves += fine
        self.last = Solved(beta, self.misfit(beta) * self.noise(len(self.betas)) - self.hidden(beta) + self.correction)
        return self.last

    def blend(self, below, above, target):
        share = (target - below.misfit) / (above.misfit - below.misfit)
        self.last = Solved(below.model * (above.model / below.model) ** share, target)
        return share, self.last

    def verify(self, model):
        if not self.last or model != self.last.model:
            return Solved(model, self.misfit(model) if model else self._reference)
        true, self.correction = self.last.misfit + self.hidden(model) - self.correction, self.hidden(model)
        return Solved(model, true)

    def record(self, state, fitted, true, beta):
        drift = (true.misfit**0.5 - abs(fitted.misfit) ** 0.5) ** 2
        state.history.append(Iteration(len(state.history), beta, 0, fitted.misfit, true.misfit, [], 0, 0, False, drift))
        state.model = true.model
        return state.history[-1]

    def reference(self):
        return Solved(0, self._reference)

    def reference_is_simpler(self, iteration):
        return False

    def first_beta(self, start, target):
        return self.first

    def all_data_pull(self, beta):
        return beta < self.weak


def s_curve(floor, ceiling=1e6, middle=1e5, power=1.0):
    return lambda beta: floor + (ceiling - floor) / (1 + (middle / beta) ** power)


@pytest.fixture
def needs(monkeypatch):
    """Check that a claim holds, and that it does not once a rule's constant is switched off."""

    def check(claim, module, name, off):
        assert claim()
        monkeypatch.setattr(module, name, off)
        assert not claim()

    return check


@pytest.mark.parametrize("first", [1e-2, 1e2, 1e9])
def test_a_plain_curve_is_met_from_either_side(first):
    curve = Curve(s_curve(100), first).run()
    assert (curve.state.outcome, len(curve.betas) < 14) == ("on target", True)
    assert curve.state.history[-1].misfit == pytest.approx(TARGET, rel=0.005)


def test_no_step_is_longer_than_a_decade_so_a_flat_start_does_not_leap_past_the_target(needs):
    needs(lambda: min(Curve(s_curve(100), 1e8).run().betas) > 9, search, "LONGEST_STEP", 60)


def test_a_short_step_can_change_the_slope_only_so_much(needs):
    def next_step_is_short():  # the solver's error hid all that a step of 2% did
        return abs(search.toward(search.learned(Search(1.0, 0.7, -0.02), 1015, 1015.1), 1015, TARGET).step) < 0.1

    needs(next_step_is_short, search, "SHORT_STEP", 0)


def test_solutions_that_straddle_the_target_without_landing_are_blended(needs):
    def lands():
        curve = Curve(lambda beta: s_curve(100)(beta) * (1.04 if beta > 90 else 0.96), 300)
        return curve.run().state.outcome == "on target"

    needs(lands, search, "STRADDLES", 99)


def test_long_steps_are_rough_and_end_an_iteration_so_that_levelling_off_is_seen_early(needs):
    def stops_cheaply():
        curve = Curve(s_curve(5000)).run()
        return curve.state.outcome == "unreachable" and len(curve.betas) < 9 and not curve.fine_solves

    needs(stops_cheaply, smooth, "NEAR", 99)


def test_a_misfit_that_crawls_has_levelled_off(needs):
    needs(lambda: len(Curve(lambda beta: 4000 * beta**0.0004, 1).run().betas) < 5, verdicts, "LEVEL", 0)


def test_the_flat_top_of_the_curve_is_not_taken_for_its_floor():
    assert Curve(s_curve(100, power=0.8), 1e8).run().state.outcome == "on target"


def test_a_plateau_is_only_a_stair_until_the_weaker_data_pull():
    def stairs(beta):
        return s_curve(5000, middle=1e7)(beta) - 4900 / (1 + beta / 30)

    assert Curve(stairs, 1e7, weak=10).run().state.outcome == "on target"
    assert Curve(stairs, 1e7).run().state.outcome == "unreachable"


def test_the_model_kept_is_the_smoothest_that_fits_nearly_as_well(needs):
    needs(lambda: Curve(s_curve(5000), weak=1e-1).run().state.model > 9, verdicts, "WORTH_THE_STRUCTURE", 1)


def test_patience_runs_out_when_the_correction_never_settles(needs):
    def stops():
        curve = Curve(s_curve(100), 100)
        curve.hidden = lambda _: 100 * (-1) ** len(curve.state.history)
        return curve.run().state.outcome == "not converged" and len(curve.state.history) < 12

    needs(stops, verdicts, "PATIENCE", 99)


def test_no_solve_is_fine_while_the_correction_still_moves_the_misfit_far(needs):
    def spares():
        curve = Curve(s_curve(100), 150, hidden=lambda beta: 6 * beta)
        iterations = smooth.fit_smooth(curve, curve.state)
        next(iterations), next(iterations)
        return not curve.fine_solves

    needs(spares, verdicts, "NEXT_GAP", 0)


def test_a_misfit_below_the_target_at_any_beta_means_that_the_simplest_model_fits(needs):
    def ends():
        curve = Curve(s_curve(100, 600, 1), 1).run()
        return curve.state.outcome == "simplest model fits" and curve.state.model > 1e3

    needs(ends, verdicts, "FLAT", 1)


def test_a_reference_that_fits_needs_no_solve():
    curve = Curve(s_curve(100), reference=1010).run()
    assert (curve.state.outcome, curve.betas) == ("reference fits", [])


def test_a_fixed_beta_goes_on_until_the_correction_has_settled(needs):
    def iterations():
        curve = Curve(s_curve(100), 100)
        curve.state.target, curve.hidden = None, lambda _: 900 * (1 - 0.7 ** len(curve.state.history))
        return len(curve.run().state.history)

    needs(lambda: iterations() > 4, verdicts, "SETTLED", 1)


def test_a_reweighting_is_solved_again_when_its_true_misfit_strays(needs):
    def holds():
        curve = Curve(s_curve(100), 90, hidden=lambda _: 400)
        return sparse.hold_misfit(curve, curve.state, True)[1].misfit < 1.03 * TARGET

    needs(holds, sparse, "MOST_REPEATS", 1)


@pytest.mark.parametrize("lowest", [-5.3, 0.4, 3])
def test_cross_validation_brackets_the_minimum_and_finds_it_between_its_steps(lowest):
    curve = []
    while (step := gcv.next_step(curve, 1000)) is not None:
        curve = sorted([*curve, [step, 10, (step - lowest) ** 2]])
    assert (gcv.lowest_step(curve), len(curve) < 10) == (pytest.approx(lowest), True)
