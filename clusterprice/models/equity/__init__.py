"""Models of a total-return equity index."""

from typing import Annotated

from pydantic import Field

from clusterprice.models.equity.lognormal import Lognormal
from clusterprice.models.equity.merton import Merton
from clusterprice.models.equity.outside import OutsidePaths
from clusterprice.models.equity.regime_switching import RegimeSwitching
from clusterprice.models.equity.variance_gamma import VarianceGamma

Equity = Annotated[Lognormal | RegimeSwitching | Merton | VarianceGamma | OutsidePaths, Field(discriminator="model")]
LevyEquity = Annotated[Lognormal | Merton | VarianceGamma, Field(discriminator="model")]
