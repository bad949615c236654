"""Joints for a site's people, whom the teacher gives only boxes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from line_tracker_ros.detection.backends.torch import session_of
from line_tracker_ros.detection.linenet.joint_decoding import decode_joints
from line_tracker_ros.detection.linenet.pyramid_decoding import likely_anchors
from line_tracker_ros.detection.linenet.single_pass import network_inputs
from line_tracker_ros.detection.linenet.windows import (
    Target,
    draw,
    pack,
    regions_around,
    scales_and_shifts,
)
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.networks.loading import DeployedLineNet, describe
from line_tracker_ros.tracking.geometry import iou_matrix
from line_tracker_ros.tracking.skeleton import IN_VIEW
from line_tracker_ros.training.data.photo import Photo

_CANVAS, _BODY = (192, 192), 140.0
"""Pixels."""
_MIN_IOU, _MIN_SCORE = 0.6, 0.3
"""The network must find a person this well before its joints for them count."""


def with_joints(photos: Sequence[Photo], network: LineNet) -> list[Photo]:
    """Return the photos with model-labelled joints for the people who have none.

    The network sees each person whole and enlarged, so it does better than on a training crop. A
    joint's weight is how sure the network is of its being in view, or hidden.
    """
    if not network.architecture.joints:
        return list(photos)
    run, info = session_of(DeployedLineNet(network).eval()), describe(network)

    def posed(photo: Photo) -> Photo:
        joints = photo.joints.copy()
        if not len(rows := np.flatnonzero(~joints[..., 3].any(axis=1))):
            return photo
        pixels = photo.read()
        size = pixels.shape[1], pixels.shape[0]
        for row, box in zip(rows, photo.people[rows], strict=True):
            target = Target(tuple(box), float((box[2:] - box[:2]).max()))
            regions = [region for region, _ in regions_around([target], size)]
            if not (windows := pack(regions, size, _CANVAS, 1, _BODY)[0]):
                continue
            outputs = run(network_inputs(draw(pixels, windows, _CANVAS), info))
            heads = {name: value[0] for name, value in outputs.items()}
            scale, shift, _ = scales_and_shifts(windows)
            shown = (box.reshape(2, 2) * scale + shift).reshape(1, 4)
            _, _, scores, found, _ = likely_anchors(heads)
            if (scores[iou_matrix(shown, found)[0] > _MIN_IOU] > _MIN_SCORE).any():
                places, seen = np.hsplit(decode_joints(heads, shown)[0], [2])
                places = np.where(seen > IN_VIEW, (places - shift) / scale, np.nan)
                joints[row] = np.hstack([places, seen > IN_VIEW, np.abs(2 * seen - 1)])
        return replace(photo, joints=joints)

    return [posed(photo) for photo in photos]
