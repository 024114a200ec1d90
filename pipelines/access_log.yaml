# Visitors per status code and the top pages of a web server's access log, in Beam YAML.
#
#     pip install "apache-beam[yaml]"
#     python -m apache_beam.yaml.main --yaml_pipeline_file=pipelines/access_log.yaml \
#         --jinja_variables='{"log": "access.log", "output": "report"}' --runner=FnApiRunner

providers:
  # Outside a checkout, name the copy inside the installed package: see docs/yaml.md.
  - include: ../beam_sketches/providers.yaml

pipeline:
  transforms:
    - type: ReadFromText
      config:
        path: {{ log | tojson }}

    - type: Filter
      input: ReadFromText
      config:
        language: python
        keep: len(line.split()) >= 10

    - type: MapToFields
      name: Requests
      input: Filter
      config:
        language: python
        fields:
          visitor: {expression: "line.split()[0]", output_type: string}
          page: {expression: "line.split()[6]", output_type: string}
          status: {expression: "line.split()[8]", output_type: string}

    - type: DistinctCount
      input: Requests
      config:
        field: visitor
        group_by: status

    - type: HeavyHitters
      input: Requests
      config:
        field: page
        top: 5

    - type: MapToFields
      name: VisitorLines
      input: DistinctCount
      config:
        language: python
        fields:
          line:
            expression: f"status {status} had {lower:.0f} to {upper:.0f} visitors"
            output_type: string

    - type: MapToFields
      name: PageLines
      input: HeavyHitters
      config:
        language: python
        fields:
          line:
            expression: f"page {rank} is {item} with {lower} to {upper} requests"
            output_type: string

    - type: WriteToText
      input: [VisitorLines, PageLines]
      config:
        path: {{ output | tojson }}
