package daemon

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/certifem/certifem/job"
)

// An Overview is the state of a spool.
type Overview struct {
	Format  int            `json:"format"`
	Daemons []Daemon       `json:"daemons"`
	Counts  map[string]int `json:"counts"` // by state, of all jobs

	// Jobs holds the running jobs, then the waiting ones in their order, then those that have ended, the last first.
	Jobs []Job `json:"jobs"`
	// Ignored names the folders in incoming that hold no job.toml.
	Ignored []string `json:"ignored,omitempty"`
}

// A Job is the state of one job in a spool.
type Job struct {
	ID       string    `json:"id"`    // in incoming, the id that the job will get
	State    string    `json:"state"` // its folder: incoming, queued, running, done or failed
	Priority int       `json:"priority"`
	Accepted time.Time `json:"accepted,omitzero"`
	Note     string    `json:"note,omitzero"` // what delays the job

	// While it runs:
	Host     string        `json:"host,omitzero"` // of its daemon
	Threads  int           `json:"threads,omitzero"`
	SlurmJob string        `json:"slurm_job,omitzero"`
	Progress *job.Progress `json:"progress,omitzero"`

	Last job.Summary `json:"last,omitzero"` // the last level that was finished

	// When it has ended:
	Status   job.Status `json:"status,omitzero"`
	Reason   string     `json:"reason,omitzero"`
	ExitCode int        `json:"exit_code,omitzero"` // as of certifem run
	Finished time.Time  `json:"finished,omitzero"`
	Seconds  float64    `json:"seconds,omitzero"`
	Report   bool       `json:"report,omitzero"` // it has a report.html
}

// Ended reports whether the job is in done or failed.
func (j *Job) Ended() bool { return j.State == doneDir || j.State == failedDir }

// Survey reads the state of a spool from its files. A positive limit is the most jobs to list in each state.
func Survey(spoolPath string, limit int) (*Overview, error) {
	s, err := openSpool(spoolPath)
	if err != nil {
		return nil, err
	}
	return s.survey(limit)
}

func (s spool) survey(limit int) (*Overview, error) {
	live := s.liveDaemons()
	o := &Overview{Format: format, Daemons: slices.AppendSeq([]Daemon{}, maps.Values(live)), Counts: map[string]int{}, Jobs: []Job{}}
	slices.SortFunc(o.Daemons, func(a, b Daemon) int { return a.Started.Compare(b.Started) })
	sources, others, err := s.listIncoming()
	if err != nil {
		return nil, err
	}
	// A job that moves meanwhile is met twice, and its later state stands.
	found := map[string]Job{}
	incoming := selection{limit: limit}
	for id := range s.predictIDs(sources) {
		incoming.add(Job{ID: id, State: incomingDir, Note: s.cancelNote(id)})
	}
	o.Ignored, o.Counts[incomingDir] = others, len(sources)
	incoming.addTo(found)
	for _, state := range lifeCycle {
		chosen := selection{limit: limit}
		o.Counts[state] = 0
		err = errors.Join(err, eachEntry(s.path(state), func(folder fs.DirEntry) {
			if j, ok := s.glimpse(state, folder.Name()); ok && isJobFolder(folder) {
				o.Counts[state]++
				chosen.add(j)
			}
		}))
		chosen.addTo(found)
	}
	for _, j := range found {
		s.describe(&j, live)
		o.Jobs = append(o.Jobs, j)
	}
	slices.SortFunc(o.Jobs, compareJobs)
	return o, err
}

func compareJobs(a, b Job) int {
	order := func(j Job) int { return slices.Index([]string{incomingDir, queuedDir, runningDir}, j.State) }
	return cmp.Or(
		cmp.Compare(order(b), order(a)), b.Finished.Compare(a.Finished),
		cmp.Compare(b.Priority, a.Priority), a.Accepted.Compare(b.Accepted), cmp.Compare(a.ID, b.ID),
	)
}

// A selection keeps the first of many jobs, in bounded memory.
type selection struct {
	limit int
	jobs  []Job
}

func (s *selection) add(j Job) {
	if s.jobs = append(s.jobs, j); len(s.jobs) == 2*s.limit {
		s.trim()
	}
}

func (s *selection) trim() {
	if s.limit > 0 && len(s.jobs) > s.limit {
		slices.SortFunc(s.jobs, compareJobs)
		s.jobs = s.jobs[:s.limit]
	}
}

func (s *selection) addTo(found map[string]Job) {
	s.trim()
	for _, j := range s.jobs {
		found[j.ID] = j
	}
}

func (s spool) incomingIDs() map[string]source {
	sources, _, _ := s.listIncoming()
	return s.predictIDs(sources)
}

func (s spool) predictIDs(sources []source) map[string]source {
	ids := make(map[string]source, len(sources))
	slices.SortFunc(sources, func(a, b source) int { return strings.Compare(a.path, b.path) })
	for _, src := range sources {
		ids[s.freeID(src, func(id string) bool { return ids[id] != source{} || s.locate(id) != "" })] = src
	}
	return ids
}

// glimpse reads as much of a job as its place in a list needs. It fails if the job has moved on.
func (s spool) glimpse(state, id string) (Job, bool) {
	j := Job{ID: id, State: state}
	info, err := os.Lstat(s.path(state, id))
	if err != nil {
		return j, false
	}
	if j.Ended() {
		j.Finished = info.ModTime()
	} else {
		s.readOrder(&j)
	}
	return j, true
}

func (s spool) readOrder(j *Job) {
	t, err := readTicket(s.path(j.State, j.ID))
	if err != nil {
		return
	}
	if j.Priority, j.Accepted = t.Priority, t.Accepted; j.Ended() {
		return
	}
	if j.Note = cmp.Or(s.cancelNote(j.ID), t.Note); t.Slurm != nil {
		j.SlurmJob = t.Slurm.JobID
	}
}

func (s spool) cancelNote(id string) string {
	if exists(s.path(cancelDir, id)) {
		return "to be cancelled"
	}
	return ""
}

// describe completes a glimpse.
func (s spool) describe(j *Job, daemons map[string]Daemon) {
	dir := s.path(j.State, j.ID)
	switch {
	case j.State == runningDir:
		var l live
		if readJSON(s.path(j.State, j.ID, progressFile), &l) == nil {
			j.Progress, j.Last, j.Threads = &l.Progress, l.Last, l.Threads
		}
		owners, _ := os.ReadDir(s.path(claimsDir, j.ID))
		for _, owner := range owners {
			j.Host = cmp.Or(daemons[owner.Name()].Host, j.Host)
		}
		if j.Host == "" && j.SlurmJob == "" {
			j.Threads, j.Note = 0, cmp.Or(s.cancelNote(j.ID), "waiting to go on")
		}
	case j.Ended():
		s.readOrder(j)
		result, err := job.ReadResult(dir)
		if err != nil {
			result = &job.Result{Reason: err.Error()}
		}
		j.Status, j.Reason, j.Last, j.Seconds = result.Status, result.Reason, result.Last, result.Seconds
		j.Report, j.ExitCode = exists(s.path(j.State, j.ID, reportFile)), job.ExitCode(result, nil)
		if exists(s.path(j.State, j.ID, badInputFile)) {
			j.ExitCode = 2
		} else if j.State == failedDir {
			j.ExitCode = 1
		}
	}
}

// Find reads the state of one job.
func Find(spoolPath, id string) (*Job, error) {
	s, err := openSpool(spoolPath)
	if err != nil {
		return nil, err
	}
	return s.find(id)
}

func (s spool) find(id string) (*Job, error) {
	accepted := func() *Job {
		for _, state := range lifeCycle {
			if j, ok := s.glimpse(state, id); ok {
				s.describe(&j, s.liveDaemons())
				return &j
			}
		}
		return nil
	}
	if isPlainName(id) {
		if j := accepted(); j != nil {
			return j, nil
		}
		if exists(s.path(incomingDir, id, ticketFile)) || s.incomingIDs()[id] != (source{}) || exists(s.path(claimsDir, id)) {
			return &Job{ID: id, State: incomingDir, Note: s.cancelNote(id)}, nil
		}
		if j := accepted(); j != nil { // it has left incoming meanwhile
			return j, nil
		}
	}
	return nil, usageErrorf("%s holds no job %q; certifem status lists the ids", s, id)
}

// Await returns the state of a job once it has ended.
func Await(ctx context.Context, spoolPath, id string) (*Job, error) {
	for pause := 20 * time.Millisecond; ; pause = min(pause+pause/8, DefaultPoll) {
		if j, err := Find(spoolPath, id); err != nil || j.Ended() {
			return j, err
		}
		if !sleep(ctx, pause) {
			return nil, ctx.Err()
		}
	}
}
