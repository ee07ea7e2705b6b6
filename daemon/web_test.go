package daemon

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/certifem/certifem/job"
)

// serveWeb starts a daemon, and returns the address of its page.
func (s *site) serveWeb() string {
	s.config.Listen = "0"
	s.serve()
	s.waitForLog("msg=listening")
	return regexp.MustCompile(`http://127\.0\.0\.1:\d+/`).FindString(s.log.String())
}

func (s *site) request(method, address string) (code int, body string) {
	s.Helper()
	request, err := http.NewRequestWithContext(s.Context(), method, address, nil)
	s.must(err)
	response, err := http.DefaultClient.Do(request)
	s.must(err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	s.must(err)
	return response.StatusCode, string(data)
}

func (s *site) get(address string) (int, string) {
	s.Helper()
	return s.request(http.MethodGet, address)
}

func TestABarePortIsOnLoopback(t *testing.T) {
	for given, want := range map[string]string{"8080": "127.0.0.1:8080", ":8080": "127.0.0.1:8080", "[::1]:80": "[::1]:80", "0.0.0.0:1": "0.0.0.0:1"} {
		if got := listenAddress(given); got != want {
			t.Errorf("%s: %s, want %s", given, got, want)
		}
	}
}

func TestTheWebPagesTellTheStateAndChangeNothing(t *testing.T) {
	s, name := newSite(t), "<b>50% #1?"
	s.config.Threads = 1
	address := s.serveWeb()
	s.expect(s.submit(name+".toml", tinyJob), job.Finished, "")
	s.drop("bad.toml", "nonsense")
	s.expect("bad", job.Failed, "")
	s.submit("long.toml", longJob)
	s.submit("waiting.toml", tinyJob)
	var data pageData
	s.waitFor("live levels", func() bool {
		_, body := s.get(address + "api/jobs")
		data = pageData{}
		s.must(json.Unmarshal([]byte(body), &data))
		return len(data.Levels["long"]) > 1 && data.Counts[queuedDir] == 1
	})
	var states []string
	for _, j := range data.Jobs {
		states = append(states, j.State)
	}
	if !slices.Equal(states, []string{runningDir, queuedDir, failedDir, doneDir}) && !slices.Equal(states, []string{runningDir, queuedDir, doneDir, failedDir}) ||
		len(data.Daemons) != 1 {
		t.Errorf("/api/jobs lists %+v", data.Overview)
	}

	files := "jobs/" + url.PathEscape(name) + "/"
	for path, texts := range map[string][]string{
		"":                                 {"<title>certifem"},
		"healthz":                          {"ok"},
		"api/jobs/" + url.PathEscape(name): {`"status":"finished"`, `"levels":[{"level":0`},
		files + "levels.csv":               {"level,cells"},
		"jobs/bad/error.txt":               {"bad.toml:1"},
		"metrics": {
			`certifem_jobs{state="queued"} 1`, `certifem_jobs{state="running"} 1`, `certifem_jobs_ended_total{status="finished"} 1`,
			`certifem_jobs_ended_total{status="failed"} 1`, `certifem_phase_seconds_total{phase="solve"}`, `certifem_estimator_seconds_total{estimator="residual"}`,
		},
	} {
		code, body := s.get(address + path)
		for _, text := range texts {
			if code != http.StatusOK || !strings.Contains(body, text) {
				t.Errorf("/%s: %d without %q", path, code, text)
			}
		}
		if code, _ := s.request(http.MethodPost, address+path); code != http.StatusMethodNotAllowed {
			t.Errorf("POST /%s: %d", path, code)
		}
	}
	s.must(os.Symlink(s.write(filepath.Join(t.TempDir(), "private"), "x"), s.path(failedDir, "bad", reportFile)))
	for _, path := range []string{
		"jobs/bad/bad.toml", "jobs/bad/" + ticketFile, "jobs/bad/" + reportFile, "jobs/bad/", "api/jobs/none", "api/jobs/..%2Fdone",
		"jobs/bad/log.txt%2F..%2Fbad.toml", "jobs/..%2Ffailed%2Fbad/log.txt",
	} {
		if code, _ := s.get(address + path); code != http.StatusNotFound {
			t.Errorf("/%s: %d", path, code)
		}
	}
}

func TestThePageGetsTheQuantitiesRoundedOutwards(t *testing.T) {
	s := newSite(t)
	address := s.serveWeb()
	s.expect(s.submit("asks.toml", tinyJob+"[[quantity]]\nname = \"work\"\nkind = \"energy\"\n"), job.Finished, "")
	var data pageData
	s.waitFor("the finished job", func() bool {
		_, body := s.get(address + "api/jobs")
		s.must(json.Unmarshal([]byte(body), &data))
		return data.Counts[doneDir] == 1 && len(data.Jobs) == 1 && data.Jobs[0].State == doneDir
	})
	var lower, upper float64
	line, want := strings.Join(data.Quantities["asks"], ""), data.Jobs[0].Last.Quantities[0]
	_, err := fmt.Sscanf(line, "work [%g, %g]", &lower, &upper)
	if err != nil || !(lower <= *want.Lower && *want.Upper <= upper && upper-lower < 1.2*(*want.Upper-*want.Lower)) {
		t.Errorf("the page gets %q for [%g, %g]", line, *want.Lower, *want.Upper)
	}
}

func TestALimitedSurveyListsTheHeadOfTheQueue(t *testing.T) {
	s := newSite(t)
	for i := range 20 {
		s.write(s.path(queuedDir, fmt.Sprint(i), ticketFile), fmt.Sprintf(`{"format": 1, "file": "a", "priority": %d}`, i))
	}
	o, err := Survey(string(s.spool), 2)
	if s.must(err); o.Counts[queuedDir] != 20 || len(o.Jobs) != 2 || o.Jobs[0].ID != "19" || o.Jobs[1].ID != "18" {
		t.Errorf("%+v", o)
	}
}
