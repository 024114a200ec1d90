jobmanager.bind-host: localhost
taskmanager.bind-host: localhost
taskmanager.host: localhost
rest.address: localhost
rest.bind-address: localhost
rest.bind-port: 0
# Beam passes its own flags for retries only to a streaming job.
restart-strategy.type: fixed-delay
restart-strategy.fixed-delay.attempts: 2
restart-strategy.fixed-delay.delay: 100 ms
# Each step's state then has its own file in a checkpoint.
state.storage.fs.memory-threshold: 0
