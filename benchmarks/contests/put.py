"""A Bermudan put by regression, on 100,000 fitting and 100,000 valuing paths."""

from benchmarks.contests import Entry

SPOT, STRIKE, RATE, VOLATILITY, DATES = 36.0, 40.0, 0.06, 0.2, 50
PATHS = 100_000


def ours():
    from benchmarks.bermudan import our_value

    return Entry(lambda: our_value(PATHS), lambda found: (found.value, found.error))


def quantlib():
    return Entry(lambda: _quantlib_value(PATHS))


def _quantlib_value(paths):
    """With antithetic paths and a cubic basis, as its own examples advise; the count is of paths, not pairs."""
    import QuantLib as ql

    today, days = ql.Date(1, 1, 2021), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), VOLATILITY, days)),
    )
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, STRIKE), ql.AmericanExercise(today, today + 365))
    option.setPricingEngine(
        ql.MCAmericanEngine(
            process,
            "pseudorandom",
            timeSteps=DATES,
            antitheticVariate=True,
            requiredSamples=paths // 2,
            nCalibrationSamples=paths // 2,
            polynomOrder=3,
            seed=1,
        )
    )
    return option.NPV(), option.errorEstimate()
