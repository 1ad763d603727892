"""Write a motion in each tool's layout, by the shapes that those tools document."""

import io
import json
import pickle
import struct
import zipfile
from collections import OrderedDict

import numpy as np
from scipy.spatial.transform import Rotation

_SIDES = ("Left", "Right")
ORDER = ["Pelvis", "Left_hip", "Right_hip", "Spine1", "Left_knee", "Right_knee", "Spine2"]
ORDER += ["Left_ankle", "Right_ankle", "Spine3", "Left_foot", "Right_foot", "Neck", "Left_collar"]
ORDER += [
    "Right_collar",
    "Head",
    *(f"{x}_{y}" for y in ("shoulder", "elbow", "wrist") for x in _SIDES),
]
VRM = ["hips", "leftUpperLeg", "rightUpperLeg", "spine", "leftLowerLeg", "rightLowerLeg", "chest"]
VRM += ["leftFoot", "rightFoot", "upperChest", "leftToes", "rightToes", "neck", "leftShoulder"]
VRM += ["rightShoulder", "head"]
VRM += [x.lower() + y for y in ("UpperArm", "LowerArm", "Hand") for x in _SIDES]
PARENTS = [-1, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 9, 12, 13, 14, 16, 17, 18, 19]


class Dance:
    """The shared SMPL capture, read here with none of Poise's code: Y is up, in metres."""

    def __init__(self, shared, frames=90):
        text = (shared / "data/captures/smpl_dance.bvh").read_text()
        head, body = text.split("MOTION")
        rows = np.loadtxt(io.StringIO(body), skiprows=3)[:frames]
        self.fps, words = round(1 / float(body.split()[4])), head.split()
        offsets, turns, column = {}, {}, 0
        for at in (i for i, x in enumerate(words) if x in ("ROOT", "JOINT")):
            name, count = words[at + 1], int(words[at + 8])
            offsets[name] = np.array(words[at + 4 : at + 7], float) / 100
            axes = "".join(x[0] for x in words[at + 9 : at + 9 + count][-3:])
            column += count
            turns[name] = Rotation.from_euler(axes, rows[:, column - 3 : column], degrees=True)
        self.root, self.offsets = rows[:, :3] / 100, np.array([offsets[x] for x in ORDER])
        self.local = [turns[x] for x in ORDER]
        self.world, places = [self.local[0]], [self.root]
        for joint, parent in enumerate(PARENTS[1:], 1):
            self.world.append(self.world[parent] * self.local[joint])
            places.append(places[parent] + self.world[parent].apply(self.offsets[joint]))
        self.places = np.stack(places, axis=1)
        self.root[:, 1] -= (floor := self.places[..., 1].min())
        self.places[..., 1] -= floor
        self.vectors = np.stack([x.as_rotvec() for x in self.local], axis=1)

    def amass(self, path, columns=156, rate="mocap_framerate"):
        up, poses = Rotation.from_euler("x", 90, degrees=True), np.zeros((len(self.root), columns))
        poses[:, :66] = self.vectors.reshape(-1, 66)
        poses[:, :3] = (up * self.local[0]).as_rotvec()
        more = {rate: float(self.fps), "gender": "neutral", "labels": np.array([None, "a"])}
        with path.open("wb") as file:
            np.savez(file, poses=poses, trans=up.apply(self.root), betas=np.zeros(16), **more)

    def gvhmr(self, path, key="smpl_params_global"):
        parts = {
            "global_orient": self.vectors[:, 0],
            "body_pose": self.vectors[:, 1:].reshape(-1, 63),
        }
        save_torch(path, {key: parts | {"transl": np.asfortranarray(self.root)}})

    def features(self):
        across = self.places[:, 2] - self.places[:, 1]
        yaw = np.unwrap(np.arctan2(across[:, 2], -across[:, 0]))
        facing = Rotation.from_rotvec(np.outer(yaw[0] - yaw, [0, 1, 0]))
        out, ground = np.zeros((len(yaw), 263)), self.root * [1, 0, 1]
        out[:-1, 0], out[:, 3] = -np.diff(yaw) / 2, self.root[:, 1]
        out[:-1, 1:3] = facing[1:].apply(np.diff(ground, axis=0))[:, ::2]
        out[:, 4:67] = np.hstack([facing.apply(self.places[:, i] - ground) for i in range(1, 22)])
        return out

    def mdm(self, path):
        motion = np.stack([self.places[::-1], self.places]).transpose(0, 2, 3, 1)
        table = {"motion": motion, "text": ["backward", "a dance"], "num_samples": 2}
        np.save(path, table | {"lengths": np.array([40, len(self.root)])})

    def vrma(self, path):
        arrays = [
            np.arange(len(self.root)) / self.fps,
            self.root,
            *(x.as_quat() for x in self.local),
        ]
        raw = [x.astype("<f4").tobytes() for x in arrays]
        starts = np.cumsum([0, *map(len, raw)]).tolist()
        kinds = ["SCALAR", "VEC3", *["VEC4"] * 22]
        accessors = [
            {"bufferView": i, "componentType": 5126, "count": len(self.root), "type": x}
            for i, x in enumerate(kinds)
        ]
        accessors[0] |= {"min": [0], "max": [arrays[0][-1]]}
        nodes = [{"name": f"n{i}", "translation": x.tolist()} for i, x in enumerate(self.offsets)]
        nodes[0]["translation"] = [0, 0.95, 0]
        for joint, parent in enumerate(PARENTS[1:], 1):
            nodes[parent].setdefault("children", []).append(joint)
        targets = [(0, "translation"), *((i, "rotation") for i in range(22))]
        channels = [
            {"sampler": i, "target": {"node": x, "path": y}} for i, (x, y) in enumerate(targets)
        ]
        human = {"humanBones": {x: {"node": i} for i, x in enumerate(VRM)}}
        document = {
            "asset": {"version": "2.0"},
            "scenes": [{"nodes": [0]}],
            "nodes": nodes,
            "accessors": accessors,
            "buffers": [{"byteLength": starts[-1]}],
            "bufferViews": [
                {"buffer": 0, "byteOffset": x, "byteLength": len(y)}
                for x, y in zip(starts, raw, strict=False)
            ],
            "animations": [
                {
                    "channels": channels,
                    "samplers": [{"input": 0, "output": i + 1} for i in range(23)],
                }
            ],
            "extensionsUsed": ["VRMC_vrm_animation"],
            "extensions": {"VRMC_vrm_animation": {"specVersion": "1.0", "humanoid": human}},
        }
        text = json.dumps(document).encode()
        text += b" " * (-len(text) % 4)
        body = struct.pack("<I4s", len(text), b"JSON") + text
        body += struct.pack("<I4s", starts[-1], b"BIN\0") + b"".join(raw)
        path.write_bytes(struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body)


def save_torch(path, table):
    """As torch.save does, with each array at an offset in a storage of its own."""
    storages = []

    def encoded(value):
        if isinstance(value, dict):
            return b"}(" + b"".join(encoded(x) + encoded(y) for x, y in value.items()) + b"u"
        if not isinstance(value, np.ndarray):
            return pickle.dumps(value, 2)[2:-1]
        value = value.copy("A")
        storages.append(bytes(8) + value.astype("<f4").tobytes("A"))
        key, strides = str(len(storages) - 1), tuple(x // value.itemsize for x in value.strides)
        storage = b"(" + encoded("storage") + b"ctorch\nFloatStorage\n" + encoded(key)
        storage += encoded("cpu") + encoded(value.size + 2) + b"tQ"
        rest = b"".join(map(encoded, (2, value.shape, strides, False)))
        hooks = pickle.dumps(OrderedDict(), 2)[2:-1]
        return b"ctorch._utils\n_rebuild_tensor_v2\n(" + storage + rest + hooks + b"tR"

    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("results/data.pkl", b"\x80\x02" + encoded(table) + b".")
        for key, raw in enumerate(storages):
            archive.writestr(f"results/data/{key}", raw)
