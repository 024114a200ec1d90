#!/usr/bin/env bash
# Assembles a jar for --flink_job_server_jar from Maven.
# Usage: build.sh FLINK_VERSION BEAM_VERSION FOLDER
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$3"
cd "$3"

rm -rf lib
mvn --batch-mode --quiet --file "$here/pom.xml" -Dflink.version="$1" -Dbeam.version="$2" \
  org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies \
  -DoutputDirectory="$PWD/lib"
javac -proc:none -classpath 'lib/*' -d . "$here/JobServer.java"
{
  echo 'Main-Class: JobServer'
  echo 'Add-Opens: java.base/java.lang java.base/java.nio java.base/java.util'
  echo 'Class-Path: '
  printf '  %s\n' lib/*.jar
} > manifest
jar --create --file job-server.jar --manifest manifest JobServer.class
