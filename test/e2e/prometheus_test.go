package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// scraped is a "mediator collect --prometheus".
type scraped struct {
	*harness.Process
	t            *testing.T
	url, address string // to export to, and to scrape
}

func startScraped(t *testing.T, args ...string) scraped {
	t.Helper()
	p := harness.Launch(t, exec.Command(harness.Binary(t), append([]string{"collect", "tcp://127.0.0.1:0", "--prometheus", "127.0.0.1:0"}, args...)...))
	return scraped{p, t, p.Await(`listening on (\S+)\n`), p.Await(`serving Prometheus at http://(\S+)/metrics`)}
}

func (s scraped) page() string {
	s.t.Helper()
	response, err := http.Get("http://" + s.address + "/metrics")
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	if err != nil {
		s.t.Fatal(err)
	}
	return string(page)
}

// await returns the first page that has each of the texts.
func (s scraped) await(texts ...string) (page string) {
	s.t.Helper()
	var missing []string
	defer func() {
		if len(missing) > 0 {
			s.t.Logf("%q is not in\n%.6000s", missing, page)
		}
	}()
	testenv.Eventually(s.t, "series", func() bool {
		page = s.page()
		missing = slices.DeleteFunc(slices.Clone(texts), func(text string) bool { return strings.Contains(page, text) })
		return len(missing) == 0
	})
	return page
}

// oddAlias would add a series, or fail the scrape, if it were written as it is.
const oddAlias = "a\"} 1\nforged{b=\"\\\xff"

func oddRouter() *simulate.Router {
	router := simulate.NewRouter("core1", "engine")
	router.Put(simulate.Text(instance("1.3.6.1.2.1.31.1.1.1.18.3"), oddAlias))
	return router
}

func TestEveryFormGivesPrometheusTheSameSeries(t *testing.T) {
	t.Parallel()
	agent := serveDevice(t, "127.0.0.1:0", oddRouter().Device(pollCommunity))
	forms, collectors := []string{"row", "table", "indexed", "mapped", "mapped, labels: true", "row, context: options"}, ""
	var all []scraped
	for i, form := range forms {
		all = append(all, startScraped(t))
		collectors += fmt.Sprintf("  - {name: c%d, url: '%s', poll_status: true, form: %s}\n", i, all[i].url, form)
	}
	m := harness.Start(t, "bus: {partitions: 1}\nannotate: [name, ifName]\n"+patientPolling+pollCredentials+fmt.Sprintf(`
traps: {listen: ['127.0.0.1:0'], credentials: [v2c]}
targets: [{name: edge, address: '%s', profiles: [system, interfaces, ospf], contexts: discover, interval: 8760h}]
collectors:
`, agent.Addr())+collectors)
	sendColdStart(t, m.Traps())
	var first []string
	for i, s := range all {
		s.await(
			`snmp_up{device="127.0.0.1",targetName="edge"} 1`,
			`snmp_notifications_total{device="127.0.0.1",notification="coldStart",targetName="edge"} 1`,
			`sysName{device="127.0.0.1",sysName="core1",targetName="edge"} 1`,
			"# TYPE ifHCInOctets counter",
			`ifOperStatus{device="127.0.0.1",ifIndex="3",ifName="Gi0/3",ifAlias="a\"} 1\nforged{b=\"\\\\xff",targetName="edge"} 1`,
			`ospfNbrState{device="127.0.0.1",context="ospf1",ospfNbrIpAddr="192.0.2.2",ospfNbrAddressLessIndex="0",targetName="edge"} 8`,
			`ospfNbrState{device="127.0.0.1",context="ospf2",ospfNbrIpAddr="192.0.2.2",ospfNbrAddressLessIndex="0",targetName="edge"} 8`,
		)
		testenv.Eventually(t, "the statuses of three profiles in three contexts", func() bool { return strings.Count(s.page(), "\nsnmp_poll_complete{") == 9 })
		lines := strings.Split(regexp.MustCompile(`(?m)^mediator_collect_(records|ignored_total.reason="late").*\n`).ReplaceAllString(s.page(), ""), "\n")
		if slices.Sort(lines); i == 0 {
			first = lines
		}
		lacks := func(a, b []string) []string {
			return slices.DeleteFunc(slices.Clone(a), func(line string) bool { return slices.Contains(b, line) })
		}
		if !slices.Equal(lines, first) {
			t.Errorf("%s has\n%s\nand lacks\n%s", forms[i], strings.Join(lacks(lines, first), "\n"), strings.Join(lacks(first, lines), "\n"))
		}
		if s.Stop(); strings.Count(s.Output(), "\n") != 2 {
			t.Errorf("%s printed more than its addresses:\n%.1000s", forms[i], s.Output())
		}
	}
}

func TestSeriesEndWithTheirRowsAndStayWithinTheLimit(t *testing.T) {
	t.Parallel()
	agent := serveDevice(t, "127.0.0.1:0", simulate.NewSwitch("edge1", "engine", 3).Device(pollCommunity))
	told, untold, small := startScraped(t), startScraped(t), startScraped(t, "--max-series", "20", "--print")
	harness.Start(t, "bus: {partitions: 1}\n"+pollCredentials+fmt.Sprintf(`
targets: [{address: '%s', profiles: [interfaces], interval: 200ms, timeout: 500ms, retries: 0}]
collectors: [{name: told, url: '%s', poll_status: true}, {name: untold, url: '%s'}, {name: small, url: '%s'}]
`, agent.Addr(), told.url, untold.url, small.url))
	small.Await(`(?s)refused at the limit of 20.*ifTable`)
	if page := small.await("mediator_collect_series 20\n"); strings.Count(page, `{device=`) != 20 || strings.Contains(page, `"series_limit"} 0`) {
		t.Errorf("at a limit of 20:\n%s", page)
	}
	told.await(`ifIndex="3"`)
	untold.await(`ifIndex="3"`, `snmp_up{device="127.0.0.1"} 1`)
	agent.Replace(simulate.NewSwitch("edge1", "engine", 2).Device(pollCommunity))
	for _, s := range []scraped{told, untold} {
		testenv.Eventually(t, "a port's series to end", func() bool {
			page := s.page()
			return !strings.Contains(page, `ifIndex="3"`) && strings.Contains(page, `ifIndex="2"`)
		})
	}
	agent.Close()
	told.await(`snmp_up{device="127.0.0.1"} 0`)
}
