# They need Java, so they run only when named: `make test-java`.
collect_ignore = ["java"]
