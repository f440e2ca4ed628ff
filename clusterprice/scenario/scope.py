"""What a study's figures hold and what they leave out, which must be said wherever they are shown."""

from clusterprice.cells.document import Document, leaves, value_at, values_taken
from clusterprice.regulation.rules import shipped_rules

_CLAIMS_ALONE = (
    "count the guarantees' claims alone: rider fees drain the fund, but they are not netted, and nor are other income "
    "and expenses"
)
_OF_THE_BASIC_SCR = (
    "the basic SCR holds interest, equity and life risks, with the units taken to be matched by assets. It leaves out "
    "spread, currency, concentration, default and operational risk, tax, and any assets beyond the units. So it is "
    "not the firm's SCR"
)
_OF_THE_RISK_MARGIN = "the risk margin is that of the life module alone, run off with the number of lives in force"
_OF_THE_DEFICIENCY = (
    "the deficiency is the amount to hold beyond the funds, discounted at each path's short rate. Its CTE70 is the "
    "stochastic core of a VM-21 reserve, and not that reserve: it leaves out the standard projection amount, the "
    "general account's assets and what they earn, hedging, reinsurance and tax, and takes no prescribed assumptions"
)


def scope_of(scenario: Document) -> list[str]:
    """`scenario` is resolved, and may have variants and a sweep."""
    study = scenario["study"]
    if study == "capital":
        rates = "and that of random rates" if _has_random_rates(scenario) else "but not the risk of interest rates"
        return [
            f"the reserves, capital and premiums {_CLAIMS_ALONE}. They run to the end of the term, and hold equity "
            f"risk and chance in deaths and lapses, {rates}"
        ]
    if study == "hedging":
        unhedged = ". The hedge trades the funds alone, and not the risk of interest rates"
        return [f"the costs and premiums {_CLAIMS_ALONE}{unhedged if _has_random_rates(scenario) else ''}"]
    if study == "solvency" and scenario["contract"]["type"] == "with-profit":
        return [
            "the one-year solvency index holds the risk of the fund's return alone. It leaves out the risks of "
            "interest rates, volatility, mortality, lapses and expenses"
        ]
    if study == "solvency":
        return [_scope_of_the_one_year_loss(scenario)]
    if study == "standard-formula":
        return _scope_of_the_standard_formula(scenario)
    if study == "deficiency":
        return [_OF_THE_DEFICIENCY]
    return []


def _scope_of_the_standard_formula(scenario: Document) -> list[str]:
    sentences = [_OF_THE_BASIC_SCR, _OF_THE_RISK_MARGIN]
    if value_at(scenario, ["standard_formula", "file"]) is None:
        for name in dict.fromkeys(map(str, values_taken(scenario, "standard_formula.rules"))):
            rules = shipped_rules(name)
            sentences.append(f"the rules of {name} are those of {rules.title}")
            if rules.caveat:
                sentences[-1] += f". {rules.caveat[0].upper()}{rules.caveat[1:]}"
    for file in dict.fromkeys(values_taken(scenario, "standard_formula.file")):
        sentences.append(f"the shocks and correlations in {file} are the user's own")
    for shock in ("interest_up", "interest_down"):
        for file in dict.fromkeys(values_taken(scenario, f"standard_formula.{shock}.file")):
            sentences.append(f"the curve in {file} takes the place of the rule for {shock}, whatever the rules")
    if any("solvency" in key.split(".") for key, _ in leaves(scenario)):
        sentences.append(_scope_of_the_one_year_loss(scenario))
    return sentences


def _scope_of_the_one_year_loss(scenario: Document) -> str:
    held = ["equity risk"]
    left_out = ["volatility", "mortality (chance in the number of deaths, its level and catastrophe)"]
    if _has_random_rates(scenario):
        held.append("the risk of interest rates (where they are random, and with one factor)")
    else:
        left_out.insert(0, "interest rates")
    if _is_ever_on(scenario, "posterior.use"):
        held.append("doubt about the equity model's parameters (where posterior.use is true)")
    if _is_ever_on(scenario, ".simulate"):
        held.append("the longevity trend (where mortality.simulate is true)")
    else:
        left_out.append("longevity")
    return (
        f"the one-year loss holds {' and '.join(held)}. It leaves out the risks of {', '.join(left_out)}, "
        "the level of lapses, and expenses. So its VaR is only a part of a Solvency II capital requirement"
    )


def _has_random_rates(scenario: Document) -> bool:
    return _is_ever_on(scenario, "rates.volatility") or "scenarios" in values_taken(scenario, "rates.model")


def _is_ever_on(scenario: Document, switch: str) -> bool:
    return any(values_taken(scenario, switch))
