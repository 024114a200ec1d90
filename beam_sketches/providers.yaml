# The transforms of beam_sketches for Beam YAML. Name this file under `providers:` with `include`.
- type: python
  config: {}
  transforms:
    CalendarWindows: beam_sketches.transforms.yaml.CalendarWindows
    DistinctCount: beam_sketches.transforms.yaml.DistinctCount
    HeavyHitters: beam_sketches.transforms.yaml.HeavyHitters
    Quantiles: beam_sketches.transforms.yaml.Quantiles
    SecondMoment: beam_sketches.transforms.yaml.SecondMoment
