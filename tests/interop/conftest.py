# They need Java, so they run only when named: `make test-java` and `make test-spark`.
collect_ignore = ["java", "spark"]
