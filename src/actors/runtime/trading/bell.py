"""The order dispatcher's bell."""

from actors.kernel.mailbox import Bell


class EngineBell(Bell):
    """It is muted while another task takes the actor's turn, so that what the turn deals with wakes nobody."""

    __slots__ = ("is_muted", "rang_muted")

    def __init__(self) -> None:
        super().__init__()
        self.is_muted = self.rang_muted = False

    def ring(self) -> None:
        if self.is_muted:
            self.rang_muted = True
        else:
            super().ring()
