//go:build integration && linux

package bench

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/mib/smi"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/textfile"
	"github.com/mibflow/mibflow/test/harness"
)

// readMIBs returns the text of each file below a folder, and the names of the modules and objects that they define.
func readMIBs(b *testing.B, folder string) (texts []string, names map[string]bool) {
	names = map[string]bool{}
	must(b, filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		text, _ := textfile.Decode(data)
		modules, _ := smi.Parse(text)
		for _, m := range modules {
			names[m.Name] = true
			for _, d := range m.Definitions {
				names[d.Name] = true
			}
		}
		texts = append(texts, text)
		return err
	}))
	return texts, names
}

// cutAfter divides a text at the end of each word that is wanted.
func cutAfter(text string, wanted func(word string) bool) (pieces []string) {
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"
	piece, word := 0, 0
	for i := range len(text) {
		if strings.IndexByte(letters, text[i]) >= 0 && !strings.HasPrefix(text[i:], "--") {
			continue
		}
		if i > word && wanted(text[word:i]) {
			pieces, piece = append(pieces, text[piece:i]), i
		}
		word = i + 1
	}
	return append(pieces, text[piece:])
}

// multiplyMIBs writes copies of the vendors' modules, each under other names and enterprise numbers.
func multiplyMIBs(b *testing.B, vendors, standards string, copies int) (folder string) {
	texts, names := readMIBs(b, vendors)
	_, standard := readMIBs(b, standards)
	enterprise := regexp.MustCompile(`enterprises\s+\d+`)
	folder = b.TempDir()
	for i, text := range texts {
		// A zero octet stands for the copy's number.
		text = strings.Join(cutAfter(text, func(word string) bool { return names[word] && !standard[word] }), "X\x00")
		text = enterprise.ReplaceAllString(text, "${0}00\x00")
		for n := range copies {
			must(b, os.WriteFile(filepath.Join(folder, fmt.Sprint(n, "-", i)), []byte(strings.ReplaceAll(text, "\x00", strconv.Itoa(n))), 0o600))
		}
	}
	return folder
}

// runToEnd returns what a program writes, its peak memory and its CPU. The
// kernel would charge it with the peak of this process if it were our own child.
func runToEnd(b *testing.B, program string, args ...string) (output string, megabytes float64, used time.Duration) {
	usage := filepath.Join(b.TempDir(), "usage")
	cmd := testenv.Command(b, "time", append([]string{"--quiet", "--format", "%M", "--output", usage, program}, args...)...)
	out, err := cmd.Output()
	if _, faults := err.(*exec.ExitError); !faults { //nolint:errorlint // Output does not wrap it
		must(b, err)
	}
	text, err := os.ReadFile(usage)
	must(b, err)
	kibibytes, err := strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	must(b, err)
	return string(out), kibibytes * 1024 / 1e6, cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
}

// BenchmarkMIBCheck gives both programs the same files. snmptranslate reads no descriptions, and only lists the names.
func BenchmarkMIBCheck(b *testing.B) {
	const copies = 6
	standards := testenv.Corpus(b, "data", "mibs-standard")
	vendors := multiplyMIBs(b, testenv.Corpus(b, "data", "mibs-vendor"), standards, copies)
	summary, ours, ourCPU := runToEnd(b, harness.Binary(b), "mib", "check", standards, vendors)
	var modules, objects int
	_, err := fmt.Sscanf(summary[max(strings.LastIndex(summary, "modules: "), 0):], "modules: %d, objects: %d", &modules, &objects)
	must(b, err)
	list, theirs, theirCPU := runToEnd(b, testenv.Tool(b, "snmptranslate"), "-Pu", "-M", standards+":"+vendors, "-m", "ALL", "-Tz")
	// Neither may save memory by leaving objects out.
	if listed := strings.Count(list, "\n"); listed < objects*95/100 || objects < listed*95/100 {
		b.Fatalf("we have %d objects, and snmptranslate has %d", objects, listed)
	}
	report(b, map[string]float64{
		"modules": float64(modules), "objects": float64(objects),
		"MB": ours, "snmptranslate-MB": theirs, "CPU-s": ourCPU.Seconds(), "snmptranslate-CPU-s": theirCPU.Seconds(),
	})
}
