"""Laws of mortality."""

from typing import Annotated

from pydantic import Field

from clusterprice.models.mortality.lee_carter import LeeCarter
from clusterprice.models.mortality.makeham import Makeham

Mortality = Annotated[Makeham | LeeCarter, Field(discriminator="model")]
