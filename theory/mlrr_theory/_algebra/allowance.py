"""A limit on exact work, counted in operations, so that no clock decides a result."""

import attrs


class TooLargeError(Exception):
    """The work has taken all that it is allowed."""


@attrs.define
class Allowance:
    products: int

    def spend(self, count: int) -> None:
        self.products -= count
        if self.products < 0:
            raise TooLargeError
