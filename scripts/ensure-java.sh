#!/bin/sh
# Succeeds when Spark will find Java 17 or later. Installs it if that takes no password; otherwise says what to run.
set -u

java="${JAVA_HOME:+$JAVA_HOME/bin/}java"

has() { command -v "$1" >/dev/null; }
stop() { printf '%s\n' "$@" >&2; exit 1; }

java_suits() {
    major=$("$java" -version 2>&1 | sed -n 's/.* version "\([0-9]*\).*/\1/p')
    [ "${major:-0}" -ge 17 ]
}

java_suits && exit 0
[ -z "${JAVA_HOME:-}" ] || stop "Spark needs Java 17 or later, but JAVA_HOME ($JAVA_HOME) holds none. Change it, or run:" \
    "  unset JAVA_HOME"

# Some releases carry only Java 17, and some only 21.
if has apt-get; then
    install="apt-get update && { apt-get install -y openjdk-17-jre-headless || apt-get install -y openjdk-21-jre-headless; }"
elif has dnf; then
    install="dnf install -y java-17-openjdk-headless || dnf install -y java-21-openjdk-headless"
elif has zypper; then
    install="zypper --non-interactive install java-17-openjdk-headless"
elif has pacman; then
    install="pacman -S --noconfirm jre17-openjdk-headless"
elif has apk; then
    install="apk add openjdk17-jre-headless"
elif has brew; then
    stop "Spark needs Java 17 or later. Run this, and then make again:" "  brew install --cask temurin@17"
else
    stop "Spark needs Java 17 or later. Install it, put it on PATH or set JAVA_HOME, and run make again."
fi

if [ "$(id -u)" = 0 ]; then sudo=""; else sudo="sudo"; fi
echo "Spark needs Java 17 or later: trying to install it." >&2
${sudo:+sudo -n} sh -c "$install" ||
    stop "Java could not be installed. Run this, and then make again:" "  ${sudo:+sudo }sh -c '$install'"
hash -r
java_suits || stop "Java 17 or later is installed, but an older one comes first on PATH. Set JAVA_HOME to the new one."
