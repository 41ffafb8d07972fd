"""The agents' parameters, as a cluster's configuration changes them."""

from typing import TYPE_CHECKING

from opencross.cluster.run.config import Market
from opencross.cluster.run.errors import ClusterError

if TYPE_CHECKING:
    from opencross.simulation.parameters import Parameters


def parameters_of(market: Market) -> "Parameters":
    from opencross.simulation.parameters import Parameters

    parameters = Parameters()
    for name, value in market.settings.items():
        try:
            parameters = parameters.changed(name, value)
        except ValueError as error:
            raise ClusterError(f"market.settings: {error}") from None
    return parameters


def check_settings(market: Market) -> None:
    """So that a mistake is reported before anything starts."""
    if market.settings:
        parameters_of(market)
