# For "promtool test rules". Each rule is seen not to fire too soon, and then to fire for the bad series alone.
rule_files: [../../../monitoring/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - { series: 'noxd_verdict{engine="bad",state="fault"}', values: 0x4 1x9 }
      - { series: 'noxd_verdict{engine="good",state="fault"}', values: 0x14 }
    alert_rule_test:
      - { alertname: NoxSensorFault, eval_time: 4m }
      - alertname: NoxSensorFault
        eval_time: 5m
        exp_alerts:
          - exp_labels: { engine: bad, state: fault, severity: critical }
            exp_annotations:
              summary: The NOx sensor of bad is wrong. "noxd status" says how.
  - interval: 1m
    input_series:
      - { series: 'noxd_verdict{engine="bad",state="suspect"}', values: 1x40 }
      - { series: 'noxd_verdict{engine="good",state="suspect"}', values: 1x20 0x20 }
    alert_rule_test:
      - { alertname: NoxSensorSuspect, eval_time: 29m }
      - alertname: NoxSensorSuspect
        eval_time: 35m
        exp_alerts:
          - exp_labels: { engine: bad, state: suspect, severity: warning }
            exp_annotations:
              summary: The NOx sensor, an input or the engine of bad disagrees with the model.
  - interval: 1m
    input_series:
      - { series: 'noxd_verdict{engine="bad",instance="a",state="no_sensor"}', values: 1x40 }
      - { series: 'noxd_status{engine="bad",instance="a",status="engine_off"}', values: 0x40 }
      - { series: 'noxd_verdict{engine="parked",instance="b",state="no_sensor"}', values: 1x40 }
      - { series: 'noxd_status{engine="parked",instance="b",status="engine_off"}', values: 1x40 }
    alert_rule_test:
      - { alertname: NoxSensorAbsent, eval_time: 29m }
      - alertname: NoxSensorAbsent
        eval_time: 35m
        exp_alerts:
          - exp_labels: { engine: bad, instance: a, state: no_sensor, severity: warning }
            exp_annotations:
              summary: The NOx sensor of bad has given no reading for half an hour of running.
  - interval: 1m
    input_series:
      - { series: 'noxd_healthy{engine="bad"}', values: 0x9 }
      - { series: 'noxd_healthy{engine="good"}', values: 0x2 1x7 }
    alert_rule_test:
      - { alertname: NoxdUnhealthy, eval_time: 4m }
      - alertname: NoxdUnhealthy
        eval_time: 6m
        exp_alerts:
          - exp_labels: { engine: bad, severity: warning }
            exp_annotations:
              summary: The gateway of bad has a problem. Its /healthz says which.
  - interval: 1m
    input_series:
      - { series: 'up{job="noxd",instance="a"}', values: 0x15 }
      - { series: 'up{job="other",instance="b"}', values: 0x15 }
    alert_rule_test:
      - { alertname: NoxdDown, eval_time: 9m }
      - alertname: NoxdDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: { job: noxd, instance: a, severity: warning }
            exp_annotations:
              summary: The gateway at a does not answer. Leave this rule out if gateways go off with the key.
  - interval: 1m
    input_series:
      - { series: 'noxd_mqtt_dropped_total{engine="bad"}', values: 0x9 5x9 }
      - { series: 'noxd_mqtt_dropped_total{engine="good"}', values: 7x19 }
    alert_rule_test:
      - { alertname: NoxdLosesMessages, eval_time: 9m }
      - alertname: NoxdLosesMessages
        eval_time: 12m
        exp_alerts:
          - exp_labels: { engine: bad, severity: critical }
            exp_annotations:
              summary: The gateway of bad drops messages. Mend its link or its disk, or raise spool_mb.
  - interval: 1m
    input_series:
      - { series: 'noxd_mqtt_waiting{engine="bad"}', values: 20000+60x60 }
      - { series: 'noxd_mqtt_waiting{engine="good"}', values: 90000-60x60 }
    alert_rule_test:
      - { alertname: NoxdBacklogGrows, eval_time: 20m }
      - alertname: NoxdBacklogGrows
        eval_time: 40m
        exp_alerts:
          - exp_labels: { engine: bad, severity: warning }
            exp_annotations:
              summary: The gateway of bad makes messages faster than its link takes them.
  - interval: 1m
    input_series:
      - { series: 'noxd_source_not_silent{engine="bad",source="can0"}', values: 0 1x5 }
      - { series: 'noxd_source_not_silent{engine="good",source="can0"}', values: 0x6 }
    alert_rule_test:
      - { alertname: NoxdAdapterNotSilent, eval_time: 0m }
      - alertname: NoxdAdapterNotSilent
        eval_time: 2m
        exp_alerts:
          - exp_labels: { engine: bad, source: can0, severity: warning }
            exp_annotations:
              summary: The adapter can0 of bad may acknowledge frames on the engine's bus.
  - interval: 1m
    input_series:
      - { series: 'noxhub_engine_verdict{engine="bad",state="fault"}', values: _ 1x5 }
      - { series: 'noxhub_engine_verdict{engine="good",state="ok"}', values: 1x6 }
    alert_rule_test:
      - { alertname: FleetSensorFault, eval_time: 0m }
      - alertname: FleetSensorFault
        eval_time: 2m
        exp_alerts:
          - exp_labels: { engine: bad, state: fault, severity: critical }
            exp_annotations:
              summary: The NOx sensor of bad is wrong. The hub's page says how.
  - interval: 1m
    input_series:
      - { series: 'noxhub_engine_silent_seconds{engine="bad"}', values: 259000+60x9 }
      - { series: 'noxhub_engine_silent_seconds{engine="good"}', values: 5x9 }
    alert_rule_test:
      - { alertname: FleetEngineSilent, eval_time: 2m }
      - alertname: FleetEngineSilent
        eval_time: 5m
        exp_alerts:
          - exp_labels: { engine: bad, severity: warning }
            exp_annotations:
              summary: Nothing has come from bad for three days. If it is retired, use "noxhub remove".
  - interval: 1m
    input_series:
      - { series: 'noxhub_engine_shared_name{engine="bad"}', values: 0 1x5 }
      - { series: 'noxhub_engine_shared_name{engine="good"}', values: 0x6 }
    alert_rule_test:
      - { alertname: FleetNameShared, eval_time: 0m }
      - alertname: FleetNameShared
        eval_time: 2m
        exp_alerts:
          - exp_labels: { engine: bad, severity: warning }
            exp_annotations:
              summary: Several gateways use the name bad. Give each its own.
  - interval: 1m
    input_series:
      - { series: 'noxhub_engine_missing{engine="bad"}', values: 3x380 9x40 }
      - { series: 'noxhub_engine_missing{engine="good"}', values: 3x390 9x3 3x26 }
    alert_rule_test:
      - { alertname: FleetMessagesMissing, eval_time: 390m }
      - alertname: FleetMessagesMissing
        eval_time: 400m
        exp_alerts:
          - exp_labels: { engine: bad, severity: warning }
            exp_annotations:
              summary: Messages of bad were made and have not come.
  - interval: 1m
    input_series:
      - { series: 'noxhub_healthy{instance="a"}', values: 0x5 }
      - { series: 'noxhub_healthy{instance="b"}', values: 0 1x4 }
    alert_rule_test:
      - { alertname: NoxhubUnhealthy, eval_time: 1m }
      - alertname: NoxhubUnhealthy
        eval_time: 3m
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: The hub has a problem. Its /healthz says which.
  - interval: 1m
    input_series:
      - { series: 'up{job="noxhub",instance="a"}', values: 0x5 }
      - { series: 'up{job="noxhub",instance="b"}', values: 0 1x4 }
    alert_rule_test:
      - { alertname: NoxhubDown, eval_time: 1m }
      - alertname: NoxhubDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { job: noxhub, instance: a, severity: critical }
            exp_annotations:
              summary: The hub does not answer. If it keeps restarting, look for a full disk.
  - interval: 1m
    input_series:
      - { series: 'noxhub_waiting{instance="a"}', values: 200000x20 }
      - { series: 'noxhub_waiting{instance="b"}', values: 200000x5 50x15 }
    alert_rule_test:
      - { alertname: NoxhubBehind, eval_time: 14m }
      - alertname: NoxhubBehind
        eval_time: 16m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: The hub takes messages faster than it archives them.
