"""From a skeleton and its clip to a body and a reference, and from body poses back to bones.

Unless a docstring says otherwise, these conventions hold throughout the package.

- Units are SI, and the world frame is the simulation's: Z is up and the floor is at zero.
- Quaternions are (w, x, y, z), as in MuJoCo, and q·v is the vector v rotated by q.
- Shapes count F frames of the clip, T control steps at `signals.RATE_HZ`, B bones, L links and
  P contact spheres.
- `size` is the character's leg length over an average adult's. Lengths that are given for an
  adult are multiplied by it.
"""
