"""The stages of a powder's fit: a start from the surrogate, then steps on the packing."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from mdr_jax.core.models.params import Params
from mdr_jax.dem.attempts import Shown
from mdr_jax.fitting.driver import assess, pose
from mdr_jax.fitting.experiment import Minimum
from mdr_jax.fitting.least_squares import newton
from mdr_jax.fitting.least_squares.linearisation import Linearisation, linearise
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.least_squares.search import Settings, Solution, solve_each
from mdr_jax.fitting.material_curve import curve_of
from mdr_jax.lab.powder.experiment import Setup, Tableting
from mdr_jax.lab.powder.priors import with_priors
from mdr_jax.lab.powder.result import PackingRun, PowderFit
from mdr_jax.lab.powder.strength import CLOSELY, ROUGHLY, fit_adhesion, strengths_within
from mdr_jax.lab.powder.summary import summarise, with_strengths

MOST_RUNS, RUNS_WITH_ADHESION = 40, 4
WORTH_OWN_SLOPES = 0.02  # an RMS error that the surrogate's slopes may have left too high
Tell = Callable[[str], None]
FOLLOWED_STARTS = 3  # the number of starts from which a minimum is sought, if ψ_b is fixed
LONGEST_STEP = 0.7  # in any element of θ
# A run's own roughness hides a smaller change: in the RMS of the residuals, or as a part of the
# cost.
LEAST_CHANGE, LEAST_GAIN = 0.004, 0.03
# Each damping is used until a step fails. Differences of a rough curve need more than smooth
# slopes.
DAMPINGS, DAMPINGS_OF_DIFFERENCES = (0.0, 0.03, 0.3), (0.01, 0.1, 1.0)
WIDE = 0.15  # in θ


def fitted(experiment: Tableting, params: Params, tell: Tell) -> PowderFit:
    """The fit from the surrogate's best minimum."""
    problem, starts = _posed(experiment, params, keep_given=False)
    start = best_of_several_minima(problem, starts, experiment.setup.method.search)
    return _on_packing(experiment, start, lambda runs: tell(runs[-1].describe(len(runs))))


def with_adhesion(result: PowderFit, experiment: Tableting, tell: Tell) -> PowderFit:
    """Fit the strengths, and the curve again, since adhesion stiffens a loose packing."""
    setup, shown, table = experiment.setup, experiment.progress, experiment.finished
    assert table
    strengths = strengths_within(table, result.powder, experiment.turns, setup.least_density)
    if strengths is None:
        note = "No tablet with a strength lies in the fitted range, so no strength is predicted."
        return result.replace(notes=(note, *result.notes))

    def with_work(result: PowderFit, work: float, max_runs: int) -> PowderFit:
        earlier = result.packing_runs
        found = continued(
            result.replace(params=result.params.replace(surface_energy=work)), setup, shown,
            lambda runs: tell(runs[-1].describe(len(earlier) + len(runs))), max_runs,
        )  # fmt: skip
        return found.replace(packing_runs=(*earlier, *found.packing_runs))

    adhesion, model = fit_adhesion(strengths, result.powder, ROUGHLY, shown, tell)
    if adhesion.value:
        adhesive = with_work(result, adhesion.value, RUNS_WITH_ADHESION)
        adhesion, model = fit_adhesion(strengths, adhesive.powder, CLOSELY, shown, tell)
        result = with_work(adhesive, adhesion.value, 1) if adhesion.value else result
    return with_strengths(result, adhesion, strengths, model)


def continued(
    result: PowderFit,
    setup: Setup,
    shown: Shown,
    report: Callable[[tuple[PackingRun, ...]], None],
    max_runs: int,
) -> PowderFit:
    table = result.finished.table if result.finished else None
    experiment = Tableting(
        [fit.rows for fit in result.tablets], table, result.friction, setup, shown
    )
    return _on_packing(experiment, start_at(result, experiment), report, max_runs)


def with_strengths_of(found: PowderFit, earlier: PowderFit, shown: Shown) -> PowderFit:
    if not (earlier.finished and (strengths := earlier.finished.strengths)):
        return found
    adhesion = earlier.estimates["surface_energy"]
    model = (
        strengths.of(found.powder, shown) if adhesion.value else earlier.finished.tensile_strength
    )
    return with_strengths(found, adhesion, strengths, model)


def start_at(result: PowderFit, experiment: Tableting) -> Minimum:
    problem, starts = _posed(experiment, result.params, keep_given=True)
    at_given = Solution(starts[-1], *np.zeros((3, 1)))
    return Minimum(problem, at_given, np.array(result.ambiguity))


def _posed(experiment: Tableting, params: Params, keep_given: bool) -> tuple[Problem, np.ndarray]:
    """The problem on the surrogate, and its starts, of which the last holds the given values.

    If a curve is free, a value that the data cannot show is held at its usual size, or at the given
    one if that is to be kept.
    """
    problem, starts = pose(experiment, params, experiment.setup.method)
    if curve_of(problem)[1]:
        problem = with_priors(problem, starts[-keep_given], experiment.not_shown)
    return problem, starts


def _on_packing(
    experiment: Tableting,
    start: Minimum,
    report: Callable[[tuple[PackingRun, ...]], None],
    max_runs: int | None = None,
) -> PowderFit:
    """`max_runs` makes it a short search. Any other has not converged if it reaches its limit."""
    problem = start.problem.replace(jacobian=experiment.on_packing)
    limit = max_runs or min(MOST_RUNS, experiment.setup.method.search.max_iterations + 1)
    runs: list[Linearisation] = []
    listed: list[PackingRun] = []

    def steps() -> Iterator[Linearisation]:
        yield from descend(problem, start.solution.theta)
        best = min(runs, key=lambda run: run.point.cost[0])
        # Finished tablets take ten times as long to run, and their slopes are simple.
        is_affordable = not (experiment.out_of_die or max_runs)
        if is_affordable and run_summary(problem, best)[1] > WORTH_OWN_SLOPES:
            theta = best.point.theta
            own = with_own_slopes(problem, theta, lambda x: experiment.run_at(problem, x).residual)
            further = descend(own, theta, linearise, DAMPINGS_OF_DIFFERENCES)
            yield from itertools.islice(further, 1, None)  # the first is the best run again

    for run in itertools.islice(steps(), limit):
        runs.append(run)
        listed.append(PackingRun(*run_summary(problem, run)))
        report(tuple(listed))
    converged = bool(max_runs) or len(runs) < limit
    found = result_of(experiment, start._replace(problem=problem), runs, converged)
    return found.replace(packing_runs=tuple(listed))


def result_of(
    experiment: Tableting, start: Minimum, runs: Iterable[Linearisation], converged: bool = True
) -> PowderFit:
    """The fit at the run of least cost."""
    runs = list(runs)
    best = min(runs, key=lambda run: run.point.cost[0]).point
    solution = Solution(best.theta, best.cost, np.array([len(runs) - 1]), np.array([converged]))
    return summarise(assess(experiment, start._replace(solution=solution)), experiment)


def run_summary(problem: Problem, run: Linearisation) -> tuple[dict[str, float], float]:
    """The values of a run by name, and the RMS of its residuals."""
    values = problem.transform.values(run.point.theta)[0].tolist()
    error = np.sqrt(np.average(run.residual**2, weights=problem.weight))
    return dict(zip(problem.names, values, strict=True)), float(error)


def best_of_several_minima(problem: Problem, starts: np.ndarray, settings: Settings) -> Minimum:
    """Minimise from each of the most promising starts, and return the best minimum.

    Its `ambiguity` is the distance to the farthest other minimum that fits as well within the
    noise. That means a χ² that is higher by at most four, as it is at two standard errors.
    """
    first, *others = _likeliest(problem, starts)
    problem, solution = solve_each(problem, first[None], settings)
    settings = settings._replace(loss_scale=float(problem.loss_scale[0]))
    found = [solution, *(solve_each(problem, start[None], settings)[1] for start in others)]
    costs = np.nan_to_num([each.cost[0] for each in found], nan=np.inf)
    best = found[costs.argmin()]

    degrees_of_freedom = max(problem.rows[0] - len(problem.names), 1)
    is_as_close = costs <= costs.min() * (1 + 4 / degrees_of_freedom)
    distances = abs(np.concatenate([each.theta for each in found]) - best.theta)
    return Minimum(problem, best, distances[is_as_close].max(axis=0))


def _likeliest(problem: Problem, starts: np.ndarray) -> np.ndarray:
    """Choose the starts with the least cost, or, if ψ_b is free, the best start for each ψ_b.

    Every ψ_b is tried because the optimiser cannot move one that is too low for the bulk response
    to set in. The cost then has no gradient with respect to it.
    """
    starts = np.unique(problem.transform.inside(starts), axis=0)
    ranked = starts[np.argsort([linearise(problem, start).point.cost[0] for start in starts])]
    if "confinement_ratio" not in problem.names:
        return ranked[:FOLLOWED_STARTS]
    ratios = ranked[:, 0, problem.names.index("confinement_ratio")]
    return ranked[np.sort(np.unique(ratios, return_index=True)[1])]


def descend(
    problem: Problem,
    theta: np.ndarray,
    run: Callable[[Problem, np.ndarray], Linearisation] = linearise,
    dampings: tuple[float, ...] = DAMPINGS,
) -> Iterator[Linearisation]:
    """Yield each run of a Levenberg-Marquardt search, until no step lowers the cost or would show.

    The slopes are only roughly the packing's. Damping keeps a step to the directions that the data
    determine best, in which they are right.
    """
    best = run(problem, rounded(problem, theta))
    yield best
    for damping in dampings:
        while True:
            step = newton.newton_step(best.point, problem, damping)
            step /= max(abs(step).max() / LONGEST_STEP, 1)
            hidden = max(
                LEAST_CHANGE**2 * problem.total_weight[0] / 2, LEAST_GAIN * best.point.cost[0]
            )
            if not -np.sum(step * best.point.gradient) / 2 > hidden:
                return
            trial = run(problem, rounded(problem, best.point.theta + step))
            yield trial
            if not trial.point.cost < best.point.cost:
                break
            best = trial


def with_own_slopes(
    problem: Problem, theta: np.ndarray, residual: Callable[[np.ndarray], np.ndarray]
) -> Problem:
    """The problem with the slopes of this `residual` at θ, from one run for each free unknown.

    The differences are wide, so that they follow the trend of a rough curve. The packing's exact
    derivatives follow its roughness too, and take longer to compile than all these runs take.
    """
    now, given = residual(theta), problem.jacobian
    assert given
    steps = np.where(theta + WIDE > problem.transform.high, -WIDE, WIDE)[0]
    can_move = problem.transform.low[0] < problem.transform.high[0]
    slopes = [
        (residual(theta + change) - now) / step if is_free else 0 * now
        for change, step, is_free in zip(np.diag(steps), steps, can_move, strict=True)
    ]

    def jacobian(problem: Problem, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, dict]:
        residuals, _, flags = given(problem, theta)
        return residuals, np.stack(slopes, axis=2)[None], flags

    return problem.replace(jacobian=jacobian)


def rounded(problem: Problem, theta: np.ndarray) -> np.ndarray:
    """Round the values that θ stands for to four significant digits, within their bounds.

    A repeated fit then writes exactly the same deck, and finds the run that LAMMPS has made of it.
    """
    values = [[float(f"{value:.4g}") for value in problem.transform.values(theta)[0]]]
    return problem.transform.inside(problem.transform.theta(np.array(values)))
