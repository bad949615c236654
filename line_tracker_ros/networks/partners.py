"""Two LineNets as one. With different trunks they make different mistakes."""

from dataclasses import asdict, replace

from line_tracker_ros.errors import UserError
from line_tracker_ros.networks.linenet import LineNet


def with_partner(network: LineNet, partner: LineNet | None) -> LineNet:
    """Return the network with this partner in place of any that it has.

    The partner gives the displacements, and leaves its embeddings and extra heads behind.
    """
    state = {n: t for n, t in network.state_dict().items() if not n.startswith("partner.")}
    fields = None
    if partner:
        if partner.stride != network.stride:
            raise UserError(f"the partner has stride {partner.stride}, and not {network.stride}")
        fields = asdict(replace(partner.architecture, embeddings=False, extra_heads={}))
        state |= {f"partner.{name}": value for name, value in partner.state_dict().items()}
    joined = LineNet(replace(network.architecture, partner=fields))
    joined.load_state_dict({name: state[name] for name in joined.state_dict()})
    return joined
