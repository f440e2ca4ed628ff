"""What each shock of the standard formula changes in a book's market and assumptions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.lives.expenses import Expenses
from clusterprice.lives.lapses import LapseStress
from clusterprice.lives.mortality.catastrophe import AfterACatastrophe
from clusterprice.markets.funds import BondIndex
from clusterprice.markets.market import Market
from clusterprice.projection.assumptions import Assumptions
from clusterprice.regulation import curves
from clusterprice.regulation.rules import Rules
from clusterprice.scenario.standard_formula import StandardFormulaCell


@dataclass(frozen=True)
class Shock:
    """A change to the market, to today's prices or to the assumptions. What it leaves alone is None."""

    name: str
    market: Market | None = None
    fund_factors: FloatArray | None = None
    """The factor by which each fund's price moves today."""
    assumptions: Assumptions | None = None


def shocks_to_project(cell: StandardFormulaCell, risk_neutral: Market) -> list[Shock]:
    """The mass lapse needs no projection. Nor does a shock to something that the book lacks, which costs nothing."""
    rules = cell.standard_formula.in_use
    return [*_of_equities(cell, rules), *_of_interest(cell, risk_neutral), *_of_life(cell.assumptions, rules)]


def _of_equities(cell: StandardFormulaCell, rules: Rules) -> Iterator[Shock]:
    market = cell.market
    for equity_type in (1, 2):
        fall = rules.equity.fall(equity_type, cell.standard_formula.symmetric_adjustment)
        moves = dict.fromkeys(market.equities_of_type(equity_type), -fall)
        if moves:
            yield Shock(f"equity_type_{equity_type}", fund_factors=_fund_factors(market, moves))


def _of_interest(cell: StandardFormulaCell, risk_neutral: Market) -> Iterator[Shock]:
    for name, move, published in cell.standard_formula.interest_shocks():
        if published:
            repricing = curves.as_published(cell.rates, published, cell.last_year)
        else:
            repricing = curves.by_the_rule(cell.rates, move, cell.last_year)
        moves = {}
        for index, model in risk_neutral.indices.items():
            if isinstance(model, BondIndex):
                moves[index] = float(repricing.factors(np.array(model.maturity))) - 1
        fund_factors = _fund_factors(risk_neutral, moves) if moves else None
        yield Shock(name, replace(risk_neutral, curve_shift=repricing), fund_factors)


def _of_life(base: Assumptions, rules: Rules) -> Iterator[Shock]:
    if base.expenses:
        per_policy = base.expenses.per_policy * (1 + rules.expenses.rise)
        inflation = base.expenses.inflation + rules.expenses.inflation
        expenses = Expenses.model_construct(per_policy=per_policy, inflation=inflation)
        yield Shock("expenses", assumptions=replace(base, expenses=expenses))

    if base.mortality:
        for name, factor in (("mortality", 1 + rules.mortality.rise), ("longevity", 1 - rules.longevity.fall)):
            law = base.mortality.model_copy(update={"multiplier": base.mortality.multiplier * factor})
            yield Shock(name, assumptions=replace(base, mortality=law))
    catastrophe = AfterACatastrophe.model_construct(law=base.mortality, rise=rules.catastrophe.rise)
    yield Shock("catastrophe", assumptions=replace(base, mortality=catastrophe))

    if base.has_lapses:
        yield Shock("lapse_up", assumptions=replace(base, lapse_stress=LapseStress(1 + rules.lapse.rise)))
        fall = LapseStress(1 - rules.lapse.fall, rules.lapse.largest_fall)
        yield Shock("lapse_down", assumptions=replace(base, lapse_stress=fall))


def _fund_factors(market: Market, moves: dict[str, float]) -> FloatArray:
    """Each fund moves by its mix of the indices, which have these relative moves."""
    factors = []
    for fund in market.funds.values():
        factors.append(1 + sum(fund.weight_of(index) * move for index, move in moves.items()))
    return np.array(factors)
