"""The searches, one a file. Each is written once, against a `Space`.

A search's keyword-only arguments are the parameters that users can set. Their kinds are here.
"""

from typing import Annotated

from pydantic import Field

Share = Annotated[float, Field(ge=0, le=1)]
OpenShare = Annotated[float, Field(gt=0, lt=1)]
Weight = Annotated[float, Field(ge=0, le=100)]
Count = Annotated[int, Field(ge=1, le=100_000)]
Size = Annotated[int, Field(ge=4, le=100_000)]
