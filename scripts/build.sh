# shellcheck shell=bash
# What release and image share. It reads their arguments, [-o FOLDER] VERSION [OS/ARCH...], and calls their usage for a mistake.
shopt -s inherit_errexit

root=$(cd "$(dirname "$0")/.." && pwd)
out=$root/dist
while getopts o: option; do
	[[ $option == o ]] || usage
	out=$OPTARG
done
shift $((OPTIND - 1))
[[ ${1-} =~ ^v[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.]+)?$ ]] || usage
version=$1
platforms=("${@:2}")
for platform in "${platforms[@]}"; do
	[[ $platform =~ ^(linux|darwin)/(amd64|arm64)$ ]] || usage
done

mkdir -p "$out"
out=$(cd "$out" && pwd)
cd "$root"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# With the commit's time on every file, the same commit gives the same checksums.
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct)}
export SOURCE_DATE_EPOCH

# build OS ARCH makes $work/OS-ARCH/mediator, once.
build() {
	[[ -e $work/$1-$2/mediator ]] || CGO_ENABLED=0 GOOS=$1 GOARCH=$2 \
		go build -trimpath -ldflags "-s -w -X main.version=$version" -o "$work/$1-$2/mediator" ./cmd/mediator
}

# pack is tar, with nothing of this machine in the archive.
pack() { tar --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" "$@"; }
