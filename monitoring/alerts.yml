# Prometheus alert rules for gateways (noxd) and for a hub (noxhub). Either group works without the other.
# The two rules on "up" need the scrape jobs to be named noxd and noxhub.
groups:
  - name: noxd
    rules:
      - alert: NoxSensorFault
        expr: noxd_verdict{state="fault"} == 1
        labels: { severity: critical }
        annotations:
          summary: The NOx sensor of {{ $labels.engine }} is wrong. "noxd status" says how.
      - alert: NoxSensorSuspect
        expr: noxd_verdict{state="suspect"} == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: The NOx sensor, an input or the engine of {{ $labels.engine }} disagrees with the model.
      - alert: NoxSensorAbsent
        expr: noxd_verdict{state="no_sensor"} == 1 unless on (job, instance) noxd_status{status="engine_off"} == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: The NOx sensor of {{ $labels.engine }} has given no reading for half an hour of running.
      - alert: NoxdUnhealthy
        expr: noxd_healthy == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The gateway of {{ $labels.engine }} has a problem. Its /healthz says which.
      - alert: NoxdDown
        expr: up{job="noxd"} == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The gateway at {{ $labels.instance }} does not answer. Leave this rule out if gateways go off with the key.
      - alert: NoxdLosesMessages
        expr: increase(noxd_mqtt_dropped_total[15m]) > 0
        labels: { severity: critical }
        annotations:
          summary: The gateway of {{ $labels.engine }} drops messages. Mend its link or its disk, or raise spool_mb.
      - alert: NoxdBacklogGrows
        expr: noxd_mqtt_waiting > 10000 and deriv(noxd_mqtt_waiting[30m]) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: The gateway of {{ $labels.engine }} makes messages faster than its link takes them.
      - alert: NoxdAdapterNotSilent
        expr: noxd_source_not_silent == 1
        labels: { severity: warning }
        annotations:
          summary: The adapter {{ $labels.source }} of {{ $labels.engine }} may acknowledge frames on the engine's bus.

  - name: noxhub
    rules:
      - alert: FleetSensorFault
        expr: noxhub_engine_verdict{state="fault"} == 1
        labels: { severity: critical }
        annotations:
          summary: The NOx sensor of {{ $labels.engine }} is wrong. The hub's page says how.
      - alert: FleetEngineSilent
        expr: noxhub_engine_silent_seconds > 3 * 86400
        labels: { severity: warning }
        annotations:
          summary: Nothing has come from {{ $labels.engine }} for three days. If it is retired, use "noxhub remove".
      - alert: FleetNameShared
        expr: noxhub_engine_shared_name == 1
        labels: { severity: warning }
        annotations:
          summary: Several gateways use the name {{ $labels.engine }}. Give each its own.
      - alert: FleetMessagesMissing
        expr: min_over_time(noxhub_engine_missing[15m]) > noxhub_engine_missing offset 6h
        labels: { severity: warning }
        annotations:
          summary: Messages of {{ $labels.engine }} were made and have not come.
      - alert: NoxhubUnhealthy
        expr: noxhub_healthy == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The hub has a problem. Its /healthz says which.
      - alert: NoxhubDown
        expr: up{job="noxhub"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The hub does not answer. If it keeps restarting, look for a full disk.
      - alert: NoxhubBehind
        expr: noxhub_waiting > 100000
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The hub takes messages faster than it archives them.
