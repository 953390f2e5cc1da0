"""One browser session. Everything it holds is made here, so sessions share nothing."""

from shiny import Inputs, Outputs, Session, reactive

from epihelm.app.country import country_page
from epihelm.app.optimise import optimise
from epihelm.app.results import follow_study
from epihelm.app.setup import set_up


def server(input: Inputs, output: Outputs, session: Session) -> None:
    """Wire the pages."""
    document, draft = set_up(input, session)
    slots = [
        *follow_study(input, session, document, draft),
        *optimise(input, session, document),
        *country_page(input, session),
    ]

    @reactive.effect
    @reactive.event(input.cancel)
    def _cancel() -> None:
        for slot in slots:
            if slot.name == input.cancel():
                slot.cancel()
