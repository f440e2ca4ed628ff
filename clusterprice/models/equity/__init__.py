"""Models of a total-return equity index."""

from typing import Annotated

from pydantic import Field

from clusterprice.models.equity.lognormal import Lognormal
from clusterprice.models.equity.regime_switching import RegimeSwitching

Equity = Annotated[Lognormal | RegimeSwitching, Field(discriminator="model")]
