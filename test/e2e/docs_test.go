package e2e

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/test/harness"
)

func manualPages(t *testing.T) map[string]string {
	t.Helper()
	paths, _ := filepath.Glob("../../docs/*.md")
	pages := map[string]string{}
	for _, path := range append(paths, "../../README.md") {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		pages[path] = string(text)
	}
	return pages
}

// configurationExamples returns each YAML block of the manual. One that is for
// another program says so after the language, as in "yaml goflow2".
func configurationExamples(t *testing.T) map[string]string {
	t.Helper()
	examples := map[string]string{}
	for path, text := range manualPages(t) {
		for i, block := range regexp.MustCompile("(?ms)^ *```yaml\n(.*?)^ *```").FindAllStringSubmatch(text, -1) {
			examples[fmt.Sprint(filepath.Base(path), "#", i+1)] = block[1]
		}
	}
	if len(examples) < 5 {
		t.Fatalf("found only %d examples", len(examples))
	}
	return examples
}

// standIns points an example at files in dir, in place of the reader's own.
func standIns(t *testing.T, example, dir string) string {
	t.Helper()
	files := map[string]string{"ca_file": "cert.pem", "cert_file": "cert.pem", "key_file": "key.pem", "targets_file": "devices.csv", "mapping_file": "mapping"}
	example = regexp.MustCompile(`(\w+_file): *"?[^\s",}]+"?`).ReplaceAllStringFunc(example, func(pair string) string {
		key, _, _ := strings.Cut(pair, ":")
		if files[key] == "" {
			files[key] = "secret"
		}
		return key + ": " + filepath.Join(dir, files[key])
	})
	return regexp.MustCompile(`(?m)^mibs: *\[.*\]`).ReplaceAllString(example, "mibs: ["+filepath.Join(dir, "mibs")+"]")
}

func TestEveryConfigurationExamplePassesCheck(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, "")
	m.Write("secret", "a stand-in secret")
	m.Write("devices.csv", "address,community\n192.0.2.250,x\n")
	harness.Certificate(t, m.Dir)
	if err := os.Mkdir(filepath.Join(m.Dir, "mibs"), 0o700); err != nil {
		t.Fatal(err)
	}
	mapping := exec.Command(harness.Binary(t), "mapping", "add", filepath.Join(m.Dir, "mapping"), "--enterprise", "32473", "interfaces")
	if output, err := mapping.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	for name, example := range configurationExamples(t) {
		m.Write("mediator.yaml", standIns(t, example, m.Dir))
		check := exec.Command(harness.Binary(t), "check", "--config", m.File)
		for _, variable := range regexp.MustCompile(`\$\{(\w+)\}`).FindAllStringSubmatch(example, -1) {
			check.Env = append(check.Env, variable[1]+"=stand-in-value")
		}
		if output, err := check.CombinedOutput(); err != nil {
			t.Errorf("%s: %s", name, output)
		}
	}
}

func TestEveryLinkInTheManualLeadsSomewhere(t *testing.T) {
	t.Parallel()
	for path, text := range manualPages(t) {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(text, -1) {
			target := filepath.Join(filepath.Dir(path), link[1])
			if link[1] == "" {
				target = path
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", path, err)
			} else if link[2] != "" && !hasHeading(target, link[2]) {
				t.Errorf("%s: %s has no heading #%s", path, target, link[2])
			}
		}
	}
}

func hasHeading(page, anchor string) bool {
	text, _ := os.ReadFile(page)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(string(text), -1) {
		if strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-") == anchor {
			return true
		}
	}
	return false
}

// The archives and the .deb have the manual without the source tree.
func TestAReleaseHasEveryFileThatTheManualLinksTo(t *testing.T) {
	t.Parallel()
	list := regexp.MustCompile(`for file in (README.md .*); do`).FindSubmatch(metricsRead(t, "../../scripts/release"))
	if list == nil {
		t.Fatal("scripts/release has no list of the manual's files")
	}
	find := exec.Command("bash", "-c", "find "+string(list[1]))
	find.Dir = "../.."
	found, _ := find.Output() // it complains of a LICENSE that is not there, which the script allows
	for path, text := range manualPages(t) {
		for _, link := range regexp.MustCompile(`\]\(([^):#]+)[)#]`).FindAllStringSubmatch(text, -1) {
			if target := strings.TrimPrefix(filepath.Join(filepath.Dir(path), link[1]), "../../"); !slices.Contains(strings.Fields(string(found)), target) {
				t.Errorf("%s links to %s, which a release lacks", path, target)
			}
		}
	}
}

func TestEveryPageThatTheSourceCitesExists(t *testing.T) {
	t.Parallel()
	citation, cited := regexp.MustCompile(`\b(docs/[\w-]+\.md)(?:#([\w-]+))?`), 0
	err := filepath.WalkDir("../..", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != "../.." && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		if err != nil || !slices.Contains([]string{".go", ".js", ".html", ".yaml", ".json", ".service", ".txt", ".tpl"}, filepath.Ext(path)) {
			return err
		}
		for _, m := range citation.FindAllStringSubmatch(string(metricsRead(t, path)), -1) {
			cited++
			if _, err := os.Stat("../../" + m[1]); err != nil || m[2] != "" && !hasHeading("../../"+m[1], m[2]) {
				t.Errorf("%s cites %s, which is not there", path, m[0])
			}
		}
		return nil
	})
	if err != nil || cited == 0 {
		t.Errorf("%d citations, and the error %v", cited, err)
	}
}

func TestEveryFlagInTheManualsCommandsExists(t *testing.T) {
	t.Parallel()
	helps := map[string]string{}
	for path, text := range manualPages(t) {
		text = strings.ReplaceAll(text, "\\\n", "")
		for _, m := range regexp.MustCompile("(?m)(?:^|`|cmd/)mediator ((?:mib |mapping )?[a-z]+)( [^`|#\n]*)").FindAllStringSubmatch(text, -1) {
			for _, flag := range regexp.MustCompile(` (--[a-z-]+)`).FindAllStringSubmatch(m[2], -1) {
				if helps[m[1]] == "" {
					help, _ := exec.Command(harness.Binary(t), append(strings.Fields(m[1]), "--help")...).CombinedOutput() // without help, no flag is found
					helps[m[1]] = string(help)
				}
				if !strings.Contains(helps[m[1]], flag[1]+" ") {
					t.Errorf("%s: mediator %s has no %s", path, m[1], flag[1])
				}
			}
		}
	}
	if len(helps) < 5 {
		t.Errorf("found only %d commands", len(helps))
	}
}
