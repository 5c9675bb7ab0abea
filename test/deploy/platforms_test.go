//go:build integration

package deploy

import (
	"debug/elf"
	"encoding/json"
	"fmt"
	"os/exec"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// testPlatforms builds the image for both platforms, and pushes it to a registry of its own as the docs say.
func testPlatforms(t *testing.T, images images) {
	dir, address := t.TempDir(), fmt.Sprint("127.0.0.1:", harness.FreePort(t))
	archive := run(t, root+"/scripts/image", "-o", dir, version)
	write(t, dir+"/registry.yaml", fmt.Sprintf("{version: 0.1, http: {addr: %q}, storage: {filesystem: {rootdirectory: %q}}}", address, dir), 0o644)
	harness.Launch(t, exec.Command(testenv.Tool(t, "docker-registry"), "serve", dir+"/registry.yaml")).Await("listening on")
	pushed := "docker://" + address + "/mediator:" + version
	run(t, "skopeo", "copy", "--all", "--dest-tls-verify=false", "oci-archive:"+archive, pushed)

	for arch, machine := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		name, file := uniqueName(), dir+"/"+arch+".tar"
		run(t, "skopeo", "--override-arch", arch, "copy", "--src-tls-verify=false", pushed, "docker-archive:"+file+":"+name)
		run(t, "docker", "load", "--input", file)
		afterwards(t, "docker", "rmi", name)
		program, err := elf.Open(copyOut(t, name, "/usr/bin/mediator"))
		must(t, err)
		if program.Close(); program.Machine != machine || inspect(t, name, "{{.Architecture}}") != arch {
			t.Errorf("the image for %s has a program for %s", arch, program.Machine)
		}
		if got, want := describeImage(t, name), describeImage(t, images.mediator); !reflect.DeepEqual(got, want) {
			t.Errorf("the image for %s is\n%+v\nand the Dockerfile's\n%+v", arch, got, want)
		}
		if arch == runtime.GOARCH {
			awaitLog(t, startContainer(t, newNetwork(t), "mediator", "--read-only", "--volume", "/var/lib/mediator", name,
				"run", "--community", community, "--collector", "udp://127.0.0.1"), "running.*"+version)
		}
	}
}

type imageFacts struct {
	User, WorkingDir string
	Entrypoint, Cmd  []string
	ExposedPorts     map[string]struct{}
	// Files has the mode and owner of each path.
	Files map[string]string
}

func describeImage(t *testing.T, image string) imageFacts {
	facts := imageFacts{Files: map[string]string{}}
	must(t, json.Unmarshal([]byte(inspect(t, image, "{{json .Config}}")), &facts))
	container := run(t, "docker", "create", image)
	afterwards(t, "docker", "rm", container)
	for line := range strings.Lines(run(t, "sh", "-c", `docker export "$1" | tar --numeric-owner -tv`, "sh", container)) {
		fields := strings.Fields(line)
		facts.Files[fields[5]] = fields[0] + " " + fields[1]
	}
	return facts
}
