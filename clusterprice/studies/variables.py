"""Every result variable and dimension, described once."""

from dataclasses import replace

from clusterprice.stages.base import Variable

MONEY = "currency"
RATIO = "1"

# The probabilities at which distributions are reported.
PROBABILITIES = (
    *(0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.25, 0.3, 0.4, 0.5),
    *(0.6, 0.7, 0.75, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995),
)

_BY_YEAR = ("information", "year")
_BY_POINT = ("model_point",)
_BY_FLOW = ("flow", "year")
_OVER_NODES = ("year", "probability")

_ALL = (
    Variable("pure_premium", "Pure premium: the mean discounted cost", MONEY),
    Variable("pure_premium_exact", "Pure premium, by formula", MONEY),
    Variable("reserve", "Reserve: the mean of the later costs, discounted to the year", MONEY, _BY_YEAR),
    Variable("reserve_exact", "Reserve, by formula", MONEY, ("year",)),
    Variable("tsl", "Total solvency level: the risk measure of the later costs", MONEY, _BY_YEAR),
    Variable("capital", "Capital: the total solvency level less the reserve", MONEY, _BY_YEAR),
    Variable("reserve_quantile", "Quantile of the reserve on future information", MONEY, _OVER_NODES),
    Variable("tsl_quantile", "Quantile of the solvency level on future information", MONEY, _OVER_NODES),
    Variable("capital_quantile", "Quantile of the capital on future information", MONEY, _OVER_NODES),
    Variable("exceedance_probability", "Chance of needing more than today's solvency level", RATIO, ("year",)),
    Variable("reserve_gap", "Mean reserve on future information, less that on today's", MONEY, ("year",)),
    Variable("tsl_bias", "Bias from the inner paths' noise, taken off tsl on future information", MONEY, ("year",)),
    Variable(
        "reserve_quantile_bias", "Bias from the inner paths' noise, taken off reserve_quantile", MONEY, _OVER_NODES
    ),
    Variable("tsl_quantile_bias", "Bias from the inner paths' noise, taken off tsl_quantile", MONEY, _OVER_NODES),
    Variable(
        "capital_quantile_bias", "Bias from the inner paths' noise, taken off capital_quantile", MONEY, _OVER_NODES
    ),
    Variable(
        "exceedance_probability_bias", "Bias from the inner paths' noise, taken off that chance", RATIO, ("year",)
    ),
    Variable("premium", "Technico-financial premium", MONEY, ("information",)),
    # Books
    Variable("pure_premium_by_point", "Pure premium of the model point", MONEY, _BY_POINT),
    Variable("allocated_tvar", "The model point's part of the book's TVaR", MONEY, _BY_POINT),
    Variable("cost_mean_by_point", "Mean of the model point's discounted cost", MONEY, ("approach", *_BY_POINT)),
    Variable("guarantee_value_by_point", "Market value of the model point's guarantees", MONEY, _BY_POINT),
    Variable("fee_value_by_point", "Market value of the model point's rider fees", MONEY, _BY_POINT),
    Variable("income_value_by_point", "Market value of the model point's other income", MONEY, _BY_POINT),
    Variable("expense_value_by_point", "Market value of the model point's expenses", MONEY, _BY_POINT),
    Variable("liability_by_point", "The model point's part of the liability", MONEY, _BY_POINT),
    # Values and solvency of books
    Variable("guarantee_value", "Market value of the guarantees", MONEY),
    Variable("guarantee_value_exact", "Market value of the guarantees, by formula", MONEY),
    Variable("fee_value", "Market value of the rider fees", MONEY),
    Variable("fee_value_exact", "Market value of the rider fees, by formula", MONEY),
    Variable("income_value", "Market value of the income other than rider fees", MONEY),
    Variable("expense_value", "Market value of the expenses", MONEY),
    Variable("liability", "The guarantees and expenses, less the rider fees and other income, today", MONEY),
    Variable("cash_flow", "Mean cash flow in the year, positive in its own direction", MONEY, _BY_FLOW),
    Variable("discounted_cash_flow", "Market value of the year's cash flow", MONEY, _BY_FLOW),
    Variable("lives_in_force", "Mean number of lives in force at the year's start", RATIO, ("year",)),
    Variable("funds_in_force", "Mean of their funds at the year's start", MONEY, ("year",)),
    Variable("delta", "Change in the liability, per relative change in every index", MONEY),
    Variable("delta_by_index", "The part of delta that comes from one index", MONEY, ("index",)),
    Variable("vega", "Change in the liability, per unit of every index's yearly volatility", MONEY),
    Variable("vega_by_index", "The part of vega that comes from one index", MONEY, ("index",)),
    Variable("rho", "Change in the liability, per unit of every continuous rate", MONEY),
    Variable("rho_by_maturity", "The part of rho that comes from the rates near a key maturity", MONEY, ("maturity",)),
    Variable("discounted_index", "Mean of the discounted index, which should be 1", RATIO, ("year",)),
    Variable("discounted_price", "Mean of a fund's discounted price before fees; should be 1", RATIO, ("fund", "year")),
    Variable("loss_var", "VaR of the one-year loss", MONEY, ("level",)),
    Variable("loss_tvar", "TVaR of the one-year loss", MONEY, ("level",)),
    Variable("loss_mean", "Mean of the one-year loss", MONEY),
    Variable("loss_quantile", "Quantile of the one-year loss", MONEY, ("probability",)),
    Variable("loss_var_bias", "Bias from the inner paths' noise, taken off loss_var", MONEY, ("level",)),
    Variable("loss_tvar_bias", "Bias from the inner paths' noise, taken off loss_tvar", MONEY, ("level",)),
    Variable(
        "loss_quantile_bias", "Bias from the inner paths' noise, taken off loss_quantile", MONEY, ("probability",)
    ),
    Variable("inner_paths_exact", "Number of inner paths that the engine chose", RATIO),
    Variable("revalued_outcomes_exact", "Number of outcomes that it revalued on them", RATIO),
    Variable("sample_size_exact", "Number of model points in each sample of the book", RATIO),
    Variable("nested_liability", "Liability after a year, by nested simulation", MONEY, ("test_point",)),
    Variable("proxy_liability", "Liability after a year, by the proxy", MONEY, ("test_point",)),
    Variable("proxy_error", "Root mean square of proxy_liability less nested_liability", MONEY),
    # The standard formula
    Variable("shocked_liability", "Liability after the shock to the model points that it counts", MONEY, ("shock",)),
    Variable("shock_loss", "The rise in the liability from the shock, and at least zero", MONEY, ("shock",)),
    Variable("scr_equity", "Capital for equity risk: the two types combined", MONEY),
    Variable("scr_interest", "Capital for interest risk: the larger loss of its two shocks", MONEY),
    Variable("scr_lapse", "Capital for lapse risk: the largest loss of its three shocks", MONEY),
    Variable("scr_market", "The market module: interest and equity risk combined", MONEY),
    Variable("scr_life", "The life module: its five risks combined", MONEY),
    Variable("basic_scr", "Basic solvency capital requirement: the market and life modules combined", MONEY),
    Variable("diversification", "The module's capital less the sum of its parts", MONEY, ("module",)),
    Variable("risk_margin", "The cost of holding the life module until the book has run off", MONEY),
    # The greatest accumulated deficiency
    Variable("deficiency_cte", "CTE (TVaR) of the greatest accumulated deficiency", MONEY, ("level",)),
    Variable("deficiency_mean", "Mean of the greatest accumulated deficiency", MONEY),
    Variable("deficiency_quantile", "Quantile of the greatest accumulated deficiency", MONEY, ("probability",)),
    Variable("peak_probability", "Chance that it is greatest at the year's end; year 0 is its floor", RATIO, ("year",)),
    Variable("tail_peak_probability", "That chance among the paths of the tail", RATIO, ("level", "year")),
    # Hedging
    Variable("cost_mean", "Mean of the discounted cost", MONEY, ("approach",)),
    Variable("cost_std", "Standard deviation of the discounted cost", MONEY, ("approach",)),
    Variable("cost_quantile", "Quantile of the discounted cost", MONEY, ("approach", "probability")),
    Variable("cost_var", "VaR of the discounted cost", MONEY, ("approach", "level")),
    Variable("cost_tvar", "TVaR of the discounted cost", MONEY, ("approach", "level")),
    Variable("trading_cost", "Mean discounted cost of trading, which the hedged cost includes", MONEY),
    Variable("pareto_claims_exact", "Expected number of the Pareto book's claims", RATIO, ("pareto_index",)),
    Variable("pareto_capital_exact", "Capital of the Pareto book", MONEY, ("pareto_index", "year")),
    Variable("pareto_premium_exact", "Technico-financial premium of the Pareto book", MONEY, ("pareto_index",)),
    # With-profit contracts
    Variable("guaranteed_benefit", "Value of the guaranteed benefit", MONEY),
    Variable("guaranteed_benefit_exact", "Value of the guaranteed benefit, by formula", MONEY),
    Variable("terminal_bonus", "Value of the policyholder's surplus at the term, before any bonus rate", MONEY),
    Variable("default_option", "Value of the shareholders' option to default", MONEY),
    Variable("fair_bonus_rate", "Terminal bonus rate at which the contract is worth its premium", RATIO),
    Variable("policyholder_value", "Value of the contract to the policyholder", MONEY),
    Variable("esscher_parameter_exact", "Esscher parameter of the risk-neutral measure", RATIO),
    Variable("growth_rate_exact", "Log of the fund's mean yearly growth", RATIO),
    Variable("log_return_mean_exact", "Mean of the yearly log return", RATIO),
    Variable("log_return_variance_exact", "Variance of the yearly log return", RATIO),
    Variable("log_return_skewness_exact", "Skewness of the yearly log return", RATIO),
    Variable("log_return_kurtosis_exact", "Excess kurtosis of the yearly log return", RATIO),
    Variable("risk_bearing_capital", "Risk-bearing capital today", MONEY),
    Variable("solvency_var", "VaR of minus the solvency index", RATIO, ("level",)),
    Variable("solvency_tvar", "TVaR of minus the solvency index", RATIO, ("level",)),
    Variable("solvency_var_bias", "Bias from the inner paths' noise, left in solvency_var", RATIO, ("level",)),
    Variable("solvency_tvar_bias", "Bias from the inner paths' noise, left in solvency_tvar", RATIO, ("level",)),
    Variable("solvency_index", "Mean of the solvency index", RATIO),
    Variable("solvency_index_quantile", "Quantile of the solvency index", RATIO, ("probability",)),
    # Profit-sharing contracts
    Variable("insured_account", "Value of all that is paid from the insured's account", MONEY),
    Variable("insured_account_exact", "Value of the insured's account, by formula", MONEY),
    Variable("minimum_guarantee", "The part of insured_account that the guaranteed rate gives", MONEY),
    Variable("profit_share", "The part of insured_account that the share of profits gives", MONEY),
    Variable("death_benefits", "The part of insured_account that is paid at death", MONEY),
    Variable("surrender_payments", "The part of insured_account that is paid at surrender", MONEY),
    Variable("insurer_account", "Value of the insurer's account when the contract ends", MONEY),
    Variable("insurer_account_exact", "Value of the insurer's account, by formula", MONEY),
    Variable("terminal_deficit", "Value of a negative reserve at the term, which the insurer covers", MONEY),
    Variable("early_surplus", "Value of a positive reserve at death or surrender, which the insurer keeps", MONEY),
    Variable("early_deficit", "Value of a negative reserve at death or surrender, which the insurer covers", MONEY),
    Variable("surrender_penalties", "Value of the penalties, which the insurer keeps", MONEY),
    Variable("insurer_value", "Value of the contract to the insurer; zero if it is fair", MONEY),
    Variable("value_spread", "The policyholder's value less the insurer's", MONEY),
    Variable("surrender_option", "The policyholder's value with the right to surrender, less that without", MONEY),
    Variable("surrenders", "Risk-neutral share of today's policies surrendered at the year's end", RATIO, ("year",)),
    Variable("discounted_fund", "Mean of the discounted fund: the martingale test", MONEY, ("year",)),
    Variable("discounted_fund_exact", "What the mean of the discounted fund should be", MONEY, ("year",)),
    Variable("bond_price", "Mean of the discount factor", RATIO, ("year",)),
    Variable("bond_price_exact", "Price of a zero-coupon bond, in continuous time", RATIO, ("year",)),
    Variable("price_index", "Mean of the price index", RATIO, ("year",)),
    Variable("price_index_exact", "Mean of the price index, in continuous time", RATIO, ("year",)),
    Variable("price_index_std", "Standard deviation of the price index", RATIO, ("year",)),
)
# A large sweep's store keeps nothing to pair these by, unless they follow from other figures. Their changes between
# variants have paired errors all the same.
LESSER_HEADLINES = {"reserve", "delta", "vega", "rho", "loss_mean", "guaranteed_benefit", "insured_account"}
_HEADLINES = LESSER_HEADLINES | {
    *("pure_premium", "pure_premium_exact", "tsl", "capital", "premium"),
    *("guarantee_value", "guarantee_value_exact", "fee_value", "income_value", "expense_value"),
    *("insurer_value", "liability"),
    *("loss_var", "loss_tvar"),
    *("shock_loss", "scr_equity", "scr_interest", "scr_lapse", "scr_market", "scr_life", "basic_scr", "risk_margin"),
    *("deficiency_cte", "deficiency_mean"),
    *("cost_mean", "cost_std", "cost_var", "cost_tvar", "trading_cost"),
    *("guaranteed_benefit_exact", "terminal_bonus", "default_option", "fair_bonus_rate", "policyholder_value"),
    *("risk_bearing_capital", "solvency_var", "solvency_tvar", "value_spread", "surrender_option"),
}
VARIABLES = {variable.name: replace(variable, is_headline=variable.name in _HEADLINES) for variable in _ALL}

# The long name and units of each. xarray would decode units of "years" or "days" as dates.
DIMENSIONS = {
    "variant": ("Variant of the scenario", RATIO),
    "information": ("Information that reserves and capital are set on", RATIO),
    "year": ("Years from today", "year"),
    "probability": ("Cumulative probability", RATIO),
    "model_point": ("Model point, by its id or its row", RATIO),
    "group": ("Group of policies, by its label", RATIO),
    "flow": ("Kind of cash flow", RATIO),
    "index": ("Index, by its name", RATIO),
    "fund": ("Fund, by its name", RATIO),
    "maturity": ("Key maturity of the curve", "year"),
    "test_point": (
        "Outcome that the proxy was not fitted to; lowest first if one fund is the only risk",
        RATIO,
    ),
    "level": ("Confidence level", RATIO),
    "shock": ("Shock of the standard formula", RATIO),
    "module": ("Module of the standard formula; basic is the whole", RATIO),
    "approach": ("Unhedged (actuarial) or hedged (financial)", RATIO),
    "pareto_index": ("Pareto index of the claims", RATIO),
}


def variables(*names: str) -> list[Variable]:
    return [VARIABLES[name] for name in names]


def by_group(variable: Variable) -> Variable:
    """The same figure for each group of policies. One that is by model point has the group in the point's place."""
    name = f"{variable.name.removesuffix('_by_point')}_by_group"
    if "model_point" in variable.dims:
        dims = tuple("group" if dim == "model_point" else dim for dim in variable.dims)
        return replace(variable, name=name, long_name=variable.long_name.replace("model point", "group"), dims=dims)
    return replace(
        variable, name=name, long_name=f"The group's part of {variable.name}", dims=("group", *variable.dims)
    )
