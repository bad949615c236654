"""An ensemble of two LineNets. With different backbones they make different mistakes."""

from dataclasses import asdict, replace

from line_tracker_ros.errors import UserError
from line_tracker_ros.networks.factory import build_linenet
from line_tracker_ros.networks.linenet import LineNet

_PREFIX = "ensemble_member."


def with_member(network: LineNet, member: LineNet | None) -> LineNet:
    """Return the network with this second member in place of any that it has.

    The member gives the displacements. Its embeddings, joints and extra heads are left out.
    """
    state = {n: t for n, t in network.state_dict().items() if not n.startswith(_PREFIX)}
    fields = None
    if member:
        if (own := network.architecture.head) != (other := member.architecture.head):
            raise UserError(f"the member has {other} heads, and not {own} heads")
        if member.stride != network.stride:
            raise UserError(f"the member has stride {member.stride}, and not {network.stride}")
        if (classes := tuple(member.architecture.classes)) != tuple(network.architecture.classes):
            raise UserError(f"the member has other classes: {', '.join(classes)}")
        fields = asdict(
            replace(member.architecture, embeddings=False, joints=False, extra_heads={})
        )
        state |= {_PREFIX + name: value for name, value in member.state_dict().items()}
    joined = build_linenet(replace(network.architecture, ensemble_member=fields))
    joined.load_state_dict({name: state[name] for name in joined.state_dict()})
    return joined
