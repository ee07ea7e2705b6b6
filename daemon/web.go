package daemon

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"github.com/certifem/certifem/internal/digits"
	"github.com/certifem/certifem/job"
	"github.com/certifem/certifem/output"
)

//go:embed page
var page embed.FS

// listedJobs is the most jobs in each state that /api/jobs lists.
const listedJobs = 100

const (
	pagePolicy = "default-src 'self'; frame-ancestors 'none'"
	// A job's files come from its user's data, so they get an origin of their own and no network.
	filePolicy = "sandbox allow-scripts allow-downloads; default-src 'none'; img-src data: 'self'; font-src data:; " +
		"style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)

// listenAddress puts a bare port on loopback.
func listenAddress(given string) string {
	if port := strings.TrimPrefix(given, ":"); strings.Trim(port, "0123456789") == "" {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return given
}

func (s *server) listen() (stop func(), err error) {
	listener, err := net.Listen("tcp", listenAddress(s.Listen))
	if err != nil {
		return nil, usageErrorf("cannot open the status page: %w; give --listen a free port, as in 8080 or 0.0.0.0:8080", err)
	}
	web := &http.Server{
		Handler: s.routes(), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute, WriteTimeout: time.Hour,
		ErrorLog: slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
	}
	s.Log.Info("listening", "url", "http://"+listener.Addr().String()+"/")
	go func() { _ = web.Serve(netutil.LimitListener(listener, mostConnections)) }() // it ends by Close
	return func() { _ = web.Close() }, nil
}

// mostConnections keeps visitors from using up the descriptors that jobs need.
const mostConnections = 256

func (s *server) routes() http.Handler {
	files, _ := fs.Sub(page, "page")
	overview := new(cachedOverview)
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(files))
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.metrics.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	mux.HandleFunc("GET /healthz", s.serveHealth)
	mux.HandleFunc("GET /api/jobs", func(w http.ResponseWriter, _ *http.Request) { overview.serve(w, s) })
	mux.HandleFunc("GET /api/jobs/{id}", s.serveJob)
	mux.HandleFunc("GET /jobs/{id}/{file...}", s.serveFile)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", pagePolicy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-cache")
		mux.ServeHTTP(w, r)
	})
}

func (s *server) serveHealth(w http.ResponseWriter, _ *http.Request) {
	if troubles := s.health.list(); len(troubles) > 0 {
		http.Error(w, strings.Join(troubles, "\n"), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func sendJSON[T any](w http.ResponseWriter, value T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // the visitor has left
}

// pageData is the answer of /api/jobs.
type pageData struct {
	*Overview
	Troubles []string                 `json:"troubles,omitempty"`
	Levels   map[string][]job.Summary `json:"levels,omitempty"` // of the running jobs, by id
	// Quantities has a line for each of a job's, by id. They are rounded here, where that can be done exactly.
	Quantities map[string][]string `json:"quantities,omitempty"`
}

// cachedOverview keeps any number of open pages from taking more than a tenth of a core.
type cachedOverview struct {
	mutex   sync.Mutex
	data    pageData
	err     error
	expires time.Time
}

func (c *cachedOverview) serve(w http.ResponseWriter, s *server) {
	c.mutex.Lock()
	if began := time.Now(); began.After(c.expires) {
		c.data, c.err = s.readPageData()
		c.expires = time.Now().Add(9 * time.Since(began))
	}
	data, err := c.data, c.err
	c.mutex.Unlock()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	sendJSON(w, data)
}

func (s *server) readPageData() (pageData, error) {
	overview, err := s.spool.survey(listedJobs)
	if err != nil {
		return pageData{}, err
	}
	data := pageData{overview, s.health.list(), map[string][]job.Summary{}, map[string][]string{}}
	for _, j := range overview.Jobs {
		for _, q := range j.Last.Quantities {
			data.Quantities[j.ID] = append(data.Quantities[j.ID], q.Name+" "+digits.Briefly(q.Value, q.Lower, q.Upper))
		}
		if j.State == runningDir {
			data.Levels[j.ID] = s.spool.levels(&j)
		}
	}
	return data, nil
}

// levels reads a job's tables; in a sweep, those of the run that is under way.
func (s spool) levels(j *Job) []job.Summary {
	dir := s.path(j.State, j.ID)
	if j.Progress != nil && isPlainName(j.Progress.Folder) {
		dir = filepath.Join(dir, j.Progress.Folder)
	}
	summaries := []job.Summary{}
	if j.State != incomingDir {
		levels, _ := output.ReadLevels(dir)
		for _, level := range levels {
			summaries = append(summaries, job.Summarize(level))
		}
	}
	return summaries
}

func (s *server) serveJob(w http.ResponseWriter, r *http.Request) {
	j, err := s.spool.find(r.PathValue("id"))
	if err != nil {
		http.NotFound(w, r)
		return
	}
	sendJSON(w, struct {
		*Job
		Levels []job.Summary `json:"levels"`
	}{j, s.spool.levels(j)})
}

// serveFile sends what the daemon and the run have written, but not what the user has handed in.
func (s *server) serveFile(w http.ResponseWriter, r *http.Request) {
	id, name := r.PathValue("id"), r.PathValue("file")
	top, _, _ := strings.Cut(name, "/")
	if !isPlainName(id) || !fs.ValidPath(name) || !isPlainName(top) || !isReserved(top) {
		http.NotFound(w, r)
		return
	}
	for _, state := range lifeCycle {
		root, err := os.OpenRoot(s.spool.path(state, id))
		if err != nil {
			continue
		}
		defer root.Close()
		if file, err := openRegular(root, name); err == nil {
			defer file.Close()
			w.Header().Set("Content-Security-Policy", filePolicy)
			if ext := path.Ext(name); ext == ".txt" || ext == ".csv" {
				w.Header().Set("Content-Type", "text/plain; charset=utf-8")
			}
			http.ServeContent(w, r, name, time.Time{}, file)
			return
		}
	}
	http.NotFound(w, r)
}
