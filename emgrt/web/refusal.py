from emgrt.errors import EmgrtError


class Refusal(EmgrtError):
    """An error with an HTTP status, and a code if the page has a way out to offer."""

    def __init__(self, message: str, status: int = 400, code: str = "") -> None:
        super().__init__(message)
        self.status, self.code = status, code
