"""The flags that choose a traffic model, for every command that loads a problem."""

import argparse
from typing import Any

import mndp_kit as mk
from mndp_kit.io.read.options import Option

_PAIRS: dict[str, Any] = {"action": "extend", "nargs": "+"}


def traffic_flags() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    add = parser.add_argument_group("how traffic behaves").add_argument
    number: dict[str, Any] = {"type": float, "metavar": "NUMBER"}
    add("--value-of-time", help="of one trip-hour, in plain money; tolls need it", **number)
    add("--tolls", metavar="LINK=MONEY", help="tolls on links, by id", **_PAIRS)
    add("--elasticity", help="how trips answer to their cost, such as -0.5", **number)
    add("--dispersion", help="logit route choice, per unit of time", **number)
    text = "periods that scale the trips, such as Peak=1 Night=0.4; --periods weighs them"
    add("--period-scales", metavar="NAME=SCALE", help=text, **_PAIRS)
    add("--period", metavar="NAME", help="this one of the periods alone")
    return parser


def _numbers(flag: str, texts: list[str] | None, example: str) -> dict[str, float]:
    pairs = Option(flag, "pairs", "", "", example=example).from_pairs(texts or [])
    return {
        key: Option(f"{flag} {key}", "number", "", "").parse(text) for key, text in pairs.items()
    }


def periods_to_read(args: argparse.Namespace, weights: dict[str, Any]) -> dict[str, Any] | None:
    """Those of `--periods` that `--period-scales` does not make. None at all means every one."""
    scales = _numbers("--period-scales", args.period_scales, "Night=0.4")
    rest = {name: weight for name, weight in weights.items() if name not in scales}
    return rest if rest or not weights else None


def with_traffic_flags(problem: mk.Problem, args: argparse.Namespace) -> mk.Problem:
    if tolls := _numbers("--tolls", args.tolls, "25=1.5"):
        problem = problem.with_links(list(tolls), toll=list(tolls.values()))
    # Where the flag is a term of an appraisal too, it changes only tolls that would be idle.
    is_term = hasattr(args, "discount_rate")
    if args.value_of_time is not None and (not is_term or problem.has_idle_tolls):
        problem = problem.with_costs(value_of_time=args.value_of_time)
    if (args.elasticity, args.dispersion) != (None, None):
        problem = problem.with_drivers(elasticity=args.elasticity, dispersion=args.dispersion)
    if scales := _numbers("--period-scales", args.period_scales, "Night=0.4"):
        table = problem.periods.set_index("period")
        kept = {
            name: problem.in_period(name) if scale != scale else scale
            for name, scale in zip(problem.period_names, table["scale"], strict=True)
        }
        weights = dict.fromkeys(scales, 1.0) | table["weight"].to_dict()
        weights |= _numbers("--periods", args.periods, "AM=2")
        problem = problem.with_periods(kept | scales, weights)
    return problem if args.period is None else problem.in_period(args.period)
