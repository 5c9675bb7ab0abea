//go:build integration

package deploy

import (
	"crypto/x509"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

const (
	natsModule   = "github.com/nats-io/nats-server/v2"
	certificates = "/etc/ssl/certs/ca-certificates.crt"
)

// images are made here, because the tests may not be able to pull any.
type images struct {
	mediator, nats string
	// buildStage is the Dockerfile's first stage.
	buildStage string
}

// officialNATS names the image of the server that the product embeds.
func officialNATS(t *testing.T) string {
	t.Helper()
	return "nats:" + strings.TrimPrefix(run(t, "go", "-C", root, "list", "-m", "-f", "{{.Version}}", natsModule), "v")
}

// standInGo hands over a binary that was built outside.
const standInGo = `#!/bin/sh
[ "$1" = build ] || exit 0
while [ "$1" != -o ]; do shift; done
cp /prebuilt "$2"
`

// buildImages runs the whole Dockerfile, on a builder image whose compiler is standInGo.
func buildImages(t *testing.T, binary string) (made images) {
	dir := t.TempDir()
	write(t, dir+"/root/bin/go", standInGo, 0o755)
	write(t, dir+"/root/bin/busybox", read(t, testenv.Tool(t, "busybox")), 0o755)
	write(t, dir+"/root/prebuilt", read(t, binary), 0o755)
	write(t, dir+"/root"+certificates, read(t, certificates), 0o644)
	write(t, dir+"/Dockerfile", "FROM scratch\nCOPY root /\n"+`RUN ["/bin/busybox", "--install", "-s", "/bin"]`, 0o644)
	builder := "BUILDER=" + buildImage(t, dir)
	made.buildStage = buildImage(t, root, "--build-arg", builder, "--target", "build")
	made.mediator = buildImage(t, root, "--build-arg", builder)

	dir = t.TempDir()
	run(t, "CGO_ENABLED=0", "go", "-C", root, "build", "-trimpath", "-ldflags", "-s -w", "-o", dir+"/nats-server", natsModule)
	write(t, dir+"/Dockerfile", "FROM scratch\nCOPY nats-server /\n"+`ENTRYPOINT ["/nats-server"]`, 0o644)
	made.nats = buildImage(t, dir)
	return made
}

func buildImage(t *testing.T, dir string, flags ...string) string {
	t.Helper()
	name := uniqueName()
	run(t, append([]string{"docker", "build", "--force-rm", "--network=none", "--tag", name, dir}, flags...)...)
	afterwards(t, "docker", "rmi", name)
	return name
}

// copyOut returns a copy of a path in an image.
func copyOut(t *testing.T, image, path string) string {
	t.Helper()
	container := run(t, "docker", "create", image, "unused")
	afterwards(t, "docker", "rm", container)
	target := filepath.Join(t.TempDir(), filepath.Base(path))
	run(t, "docker", "cp", container+":"+path, target)
	return target
}

func testImage(t *testing.T, images images) {
	if user := inspect(t, images.mediator, "{{.Config.User}}"); user != "65532:65532" {
		t.Errorf("the user is %q", user)
	}
	if !x509.NewCertPool().AppendCertsFromPEM([]byte(read(t, copyOut(t, images.mediator, certificates)))) {
		t.Error("the image has no CA certificates")
	}
	// This fails if .dockerignore keeps a package or an embedded file from a real compiler.
	run(t, "CGO_ENABLED=0", "go", "-C", copyOut(t, images.buildStage, "/src"), "list", "-deps", "./cmd/mediator")

	network := newNetwork(t)
	collector := startCollector(t, network, images.mediator)
	mediator := startContainer(t, network, "mediator", "--read-only", "--cap-drop=ALL", "--volume", "/var/lib/mediator",
		"--env", "MEDIATOR_COMMUNITY="+community, images.mediator, "run", "--collector", "tcp://collector.example.net:4739")
	awaitLog(t, mediator, "running")
	sendTrap(t, addressOf(t, mediator)+":1162", community, 7)
	awaitRow(t, collector, 7)
	stopContainer(t, mediator)

	awaitLog(t, startContainer(t, network, "demo", images.mediator, "demo"), "ifIndex=")
}
