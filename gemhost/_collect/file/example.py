"""The file that `gemhost collect --example` prints."""

EXAMPLE = """\
# Run this with `gemhost collect factory.toml`, and watch it with `gemhost log factory.db --follow`.
# Paths are relative to this file, and ${NAME} reads the environment.

journal = "factory.db"
keep_days = 30                      # but a record stays until every output has it
# metrics = "127.0.0.1:9464"        # /metrics and /health; needs the extra "metrics"

# A plan says what to collect. Give names or numbers.
[plans.placement]
alarms = true
events = { Bcread = ["BCININPUTCONVEYOR", 912005] }
traces = [{ variables = ["TRANSPORTWIDTH"], period = 1 }]

[machines.line1]
url = "sim://siplace?seed=1"        # a real one is like "hsms://10.0.0.5:5000"
profile = "siplace"
plan = "placement"

[machines.line2]
url = "sim://siplace?seed=2"
profile = "siplace"
plan = "placement"
timers = { t3 = 30 }

# [outputs.mes]                     # needs the extra "postgres"
# url = "postgresql://mes:${MES_PASSWORD}@db/factory"

# [outputs.dashboards]              # needs the extra "mqtt"
# url = "mqtts://collector:${MQTT_PASSWORD}@broker/gemhost"

# [outputs.lake]                    # needs the extra "kafka"
# url = "kafka://kafka1:9092,kafka2:9092/gemhost"
# settings = { "compression.type" = "zstd" }
"""
