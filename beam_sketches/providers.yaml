# The transforms of beam_sketches for Beam YAML. Name this file under `providers:` with `include`.
- type: python
  config: {}
  transforms:
    DistinctCount: beam_sketches.transforms.yaml.DistinctCount
    HeavyHitters: beam_sketches.transforms.yaml.HeavyHitters
    SecondMoment: beam_sketches.transforms.yaml.SecondMoment
