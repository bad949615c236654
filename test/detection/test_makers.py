"""Decoders against their makers' own code, on real exports. `.ci/makers` runs these."""

import os
import re

import cv2
import numpy as np
import pytest
from support import street

from line_tracker_ros.detection import create_detector
from line_tracker_ros.detection.base import letterbox
from line_tracker_ros.detection.layouts.transformers import SIGMOID_MODELS, SOFTMAX_MODELS
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.geometry import corners_of

pytestmark = [
    pytest.mark.skipif(not os.environ.get("LINE_TRACKER_MAKERS"), reason="see .ci/makers"),
    pytest.mark.filterwarnings("ignore"),
]


@pytest.fixture(autouse=True)
def usual_scale(monkeypatch):
    """An untrained network scores at random, which says nothing about the scale it expects."""
    monkeypatch.setattr(
        "line_tracker_ros.detection.external.layout_detector.expected_preprocessing",
        lambda find, usual, size, name: usual,
    )


def detect(path, image, min_score, labels=""):
    values = {"model": str(path), "detector.labels": labels, "detector.min_score": min_score}
    values |= {"backend": "onnxruntime", "detector.threads": 1}
    return create_detector(Settings().with_values(values)).detect(image)


def assert_same(found, corners, scores, limits=None):
    """Each of our detections is one of theirs, and the reverse. Returns their row for each."""
    ours = corners_of(found.boxes)
    ours = np.column_stack([np.clip(ours, 0, limits * 2) if limits else ours, 100 * found.scores])
    theirs = np.column_stack([corners, 100 * np.asarray(scores)])
    gaps = np.abs(ours[:, None] - theirs[None]).max(axis=2)
    assert len(ours) > 1
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 0.1
    return gaps.argmin(axis=1)


@pytest.mark.parametrize(
    ("config", "options"),
    [
        ("yolo11n", {"dynamic": True}),
        ("yolo11n-pose", {"batch": 2}),
        ("yolo11n-pose", {"nms": True, "conf": 0.3}),
        ("yolo11n-seg", {}),
        ("yolo11n-seg", {"nms": True, "conf": 0.3}),
        ("yolo26n", {"nms": False}),
        ("yolo26n-pose", {"nms": False}),
        ("yolo26n-seg", {"nms": False}),
        ("rtdetr-l", {}),
    ],
    ids=str,
)
def test_ultralytics(tmp_path, monkeypatch, config, options):
    import torch
    import ultralytics

    monkeypatch.chdir(tmp_path)
    torch.manual_seed(0)
    kind = ultralytics.RTDETR if "rtdetr" in config else ultralytics.YOLO
    model, image = kind(f"{config}.yaml"), cv2.resize(street(0), (256, 128))
    model.model.names = dict.fromkeys(model.model.names, "person")
    # Untrained, every cell scores the same. Real statistics and no biases make them differ.
    for name, layer in model.model.named_modules():
        if isinstance(layer, torch.nn.BatchNorm2d):
            layer.momentum = 1.0
        elif ("cv3" in name or "score_head" in name) and getattr(layer, "bias", None) is not None:
            layer.bias.data.zero_()
        # Their predictor drops a box whose mask is empty.
        masks = name.endswith("proto.cv3.bn") or re.search(r"cv4\.\d\.2$", name)
        if "seg" in config and masks:
            layer.bias.data.fill_(5)
    seen = letterbox(image, (128, 128), 114, centred=True)[0]
    views = np.stack([seen, cv2.resize(image, (128, 128)), seen[:64, :].repeat(2, 0)])[..., ::-1]
    with torch.no_grad():
        model.model.train()(torch.tensor(views / 255).float().permute(0, 3, 1, 2))
    path = model.export(format="onnx", imgsz=128, simplify=False, opset=17, **options)
    exported = kind(path) if kind is ultralytics.RTDETR else kind(path, task=model.task)
    images = [image] * options.get("batch", 1)
    theirs = exported.predict(images, imgsz=128, conf=0.3, verbose=False)[0]
    found = detect(path, image, 0.3)
    corners = np.clip(theirs.boxes.xyxy.numpy(), 0, (256, 128) * 2)
    rows = assert_same(found, corners, theirs.boxes.conf, (256, 128))
    if theirs.keypoints is not None:
        points = theirs.keypoints.data.numpy()[rows]
        # They move a keypoint that lies outside the image to its edge.
        inside = ((points[..., :2] > 0) & (points[..., :2] < (256, 128))).all(axis=(1, 2))
        assert inside.any()
        assert found.keypoints[inside, :, :2] == pytest.approx(points[inside, :, :2], abs=0.5)
        if points.shape[2] == 3:
            assert found.keypoints[inside, :, 2] == pytest.approx(points[inside, :, 2], abs=0.01)


def test_rfdetr(tmp_path, monkeypatch):
    import rfdetr
    import torch

    monkeypatch.chdir(tmp_path)
    torch.manual_seed(0)
    size = {"resolution": 128, "positional_encoding_size": 8, "num_queries": 20, "num_select": 20}
    model = rfdetr.RFDETRNano(pretrain_weights=None, device="cpu", **size)
    network, image = model.model.model, cv2.resize(street(0), (128, 128))
    network.class_embed.bias.data[1] = 0
    torch.nn.init.normal_(network.bbox_embed.layers[-1].weight, std=0.05)
    theirs = model.predict(image[..., ::-1].copy(), threshold=0.2)
    model.export(output_dir=str(tmp_path), verbose=False)
    found = detect(next(tmp_path.glob("*.onnx")), image, 0.2, "person")
    people = theirs.class_id == 1
    corners = np.clip(theirs.xyxy[people], 0, (128, 128) * 2)
    assert_same(found, corners, theirs.confidence[people], (128, 128))


def small_model(kind):
    """Return a small configuration of a model type, and the name of its image processor."""
    import transformers

    narrow = {"embedding_size": 16, "hidden_sizes": [16, 32, 32, 32], "depths": [1] * 4}
    values = {"num_queries": 20, "decoder_layers": 2, "decoder_ffn_dim": 64}
    vit = {"hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 2, "patch_size": 16}
    if kind == "yolos":
        processor, values = "Yolos", vit | {"num_detection_tokens": 20, "intermediate_size": 64}
    elif kind in ("lw_detr", "rf_detr"):
        processor = "DeformableDetr" if kind == "lw_detr" else "RfDetr"
        backbone = transformers.LwDetrViTConfig if kind == "lw_detr" else None
        vit |= {"image_size": 128, "out_indices": [1, 2], "num_windows": 4 if backbone else 2}
        values |= {"backbone_config": (backbone or transformers.RfDetrDinov2Config)(**vit)}
        values |= {"group_detr": 1} | ({"projector_scale_factors": [1.0]} if backbone else {})
    elif kind in ("rt_detr", "rt_detr_v2", "d_fine", "deimv2"):
        processor, backbone = "RTDetr", transformers.RTDetrResNetConfig
        values |= {"backbone_config": backbone(**narrow, out_indices=[2, 3, 4])}
        values |= {"encoder_in_channels": [32] * 3, "hidden_expansion": 0.25}
    else:
        names = {"deformable_detr": "DeformableDetr", "detr": "Detr", "table-transformer": "Detr"}
        processor = names.get(kind, "ConditionalDetr")
        levels = [2, 3, 4] if kind == "deformable_detr" else [4]
        values |= {"backbone_config": transformers.ResNetConfig(**narrow, out_indices=levels)}
        values |= {"encoder_layers": 1, "encoder_ffn_dim": 64}
    return transformers.AutoConfig.for_model(kind, id2label={0: "person"}, **values), processor


@pytest.mark.parametrize("kind", SOFTMAX_MODELS + SIGMOID_MODELS)
def test_transformers(tmp_path, kind):
    import torch
    import transformers

    from line_tracker_ros.detection.external.hub_conversion import convert

    torch.manual_seed(0)
    config, name = small_model(kind)
    model = transformers.AutoModelForObjectDetection.from_config(config)
    for part, layer in model.named_modules():
        if isinstance(layer, torch.nn.Conv2d):
            torch.nn.init.kaiming_normal_(layer.weight)
        elif isinstance(layer, torch.nn.Linear) and ("score_head" in part or "class" in part):
            layer.bias.data.zero_()
    # The image has the processor's size, since libraries differ in how they resize.
    keeps_aspect = kind in (*SOFTMAX_MODELS, "conditional_detr", "dab-detr", "deformable_detr")
    size = {"shortest_edge": 128, "longest_edge": 224}
    size = size if keeps_aspect else {"height": 128, "width": 128}
    image = cv2.resize(street(0), (224 if keeps_aspect else 128, 128))
    processor = getattr(transformers, f"{name}ImageProcessor")(size=size)
    for part in (model.eval(), processor):
        part.save_pretrained(tmp_path)
    convert(tmp_path, tmp_path / "m.onnx")
    with torch.no_grad():
        outputs = model(**processor(image[..., ::-1].copy(), return_tensors="pt"))
    (theirs,) = processor.post_process_object_detection(outputs, 0.0, [image.shape[:2]])
    scores = theirs["scores"].numpy()
    if kind in SOFTMAX_MODELS:
        odds = scores / (1 - scores) * config.eos_coefficient**0.75
        scores = odds / (1 + odds)
    found, kept = detect(tmp_path / "m.onnx", image, 0.01), scores >= 0.01
    assert_same(found, theirs["boxes"].numpy()[kept], scores[kept])
