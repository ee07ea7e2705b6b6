package daemon

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"
)

// Slurm says how jobs are handed to a Slurm cluster, whose nodes see the spool and the worker at the same paths.
type Slurm struct {
	Partition string   // empty for the cluster's default
	Account   string   // likewise
	Options   []string // further arguments of sbatch, such as --qos=long
	MaxJobs   int      // the most jobs that the daemon keeps at Slurm; zero means DefaultSlurmJobs
}

// DefaultSlurmJobs lies within the usual limits on a user's submitted jobs.
const DefaultSlurmJobs = 100

// A submission is a job's attempt at Slurm. It is recorded before sbatch is called, so that a daemon that
// never learns the answer can still find the job by its name.
type submission struct {
	Name  string `json:"name"` // of the Slurm job, and of its gate
	JobID string `json:"job_id,omitzero"`
}

func (c *cluster) execute(ctx context.Context, r *run) (exit, error) {
	var refusal error
	if r.ticket.Slurm == nil {
		r.ticket.Slurm, r.ticket.Note = &submission{Name: "certifem-" + randomWord()}, ""
		if err := r.save(ctx); err != nil {
			return exit{}, err
		}
		var err error
		if refusal, err = c.submit(ctx, r); err != nil {
			return exit{}, err
		}
	}
	end := exit{refused, fmt.Sprint("Slurm refuses this job: ", refusal)}
	if refusal == nil {
		r.launched()
		var err error
		if end, err = c.follow(ctx, r); err != nil {
			return exit{}, err
		}
	}
	return end, r.forgetSubmission(ctx)
}

// submit calls sbatch until Slurm has the job or has refused it for good, or the job is cancelled.
func (c *cluster) submit(ctx context.Context, r *run) (refusal, err error) {
	s, suspected, tried := r.ticket.Slurm, false, false
	err = r.step(ctx, "submitting to Slurm", func() error {
		if tried { // sbatch can fail although Slurm has taken the job
			if found, err := c.lookUp(ctx, s.Name, time.Now()); err != nil || found != nil {
				return err
			}
		}
		if tried = true; r.isCancelled() {
			return nil
		}
		g, err := r.spool.openGate(r.spool.path(slurmDir, s.Name), r.id)
		if err != nil {
			return err
		} else if r.gate.isShut() {
			return errLost
		}
		s.JobID, err = c.sbatch(ctx, s.Name, c.script(g, r.granted), r.granted, c.timeLimit(r.ticket.MaxSeconds))
		// The job is to blame if Slurm refuses it twice, and would take the least of jobs in between.
		switch {
		case err == nil || isQueueLimit(err) || c.probe(ctx) != nil:
			suspected = false
		case suspected:
			refusal = err
			return nil
		default:
			suspected = true
		}
		return err
	})
	return refusal, err
}

// isQueueLimit recognises the refusals that end when other jobs do.
func isQueueLimit(err error) bool {
	return slices.ContainsFunc([]string{"MaxSubmit", "GrpSubmit", "temporarily", "timed out", "Unable to contact"},
		func(words string) bool { return strings.Contains(err.Error(), words) })
}

func (c *cluster) script(g gate, granted share) string {
	words := slices.Concat(c.Worker, order{gate: g, threads: granted.threads, memory: granted.memory}.arguments())
	for i := range words {
		words[i] = shellQuote(words[i])
	}
	return fmt.Sprintf("#!/bin/sh\nGOMAXPROCS=%d exec %s >>%s 2>&1\n", granted.threads, strings.Join(words, " "), shellQuote(g.path(logFile)))
}

func shellQuote(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" }

// timeLimit adds a margin for the level during which max_seconds passes, and for the output. Zero leaves
// the limit to the partition. A job that needs longer than the partition allows goes on from its checkpoints.
func (c *cluster) timeLimit(maxSeconds float64) time.Duration {
	if maxSeconds == 0 {
		return 0
	}
	limit := time.Duration(min(2*maxSeconds, 1e9)*float64(time.Second)) + 5*time.Minute
	if c.maxTime > 0 {
		return min(limit, c.maxTime)
	}
	return limit
}

// follow waits for the end of a job at Slurm. If ctx ends first, the job goes on without this daemon.
func (c *cluster) follow(ctx context.Context, r *run) (exit, error) {
	s, began, recorded, cancelSent := r.ticket.Slurm, time.Now(), false, false
	cancelled := r.cancelled.Done()
	for {
		var found *slurmJob
		err := r.step(ctx, "asking Slurm about", func() (err error) {
			found, err = c.lookUp(ctx, s.Name, began)
			return err
		})
		switch {
		case err != nil:
			return exit{}, err
		case r.gate.isShut():
			return exit{}, errLost
		case found == nil && s.JobID != "":
			return exit{died, "Slurm has forgotten job " + s.JobID + ", which left no result"}, nil
		case found == nil && time.Since(began) > 2*c.interval:
			return exit{displaced, "the job did not reach Slurm"}, nil
		case found == nil: // the sbatch of a daemon that was killed may still be on its way
		case found.hasEnded():
			return found.exit(), nil
		case r.isCancelled() && !cancelSent:
			_, err := c.call(ctx, "", "scancel", found.id)
			cancelSent = err == nil
		}
		if found != nil && (!recorded || r.ticket.Note != found.note()) {
			s.JobID, r.ticket.Note = found.id, found.note()
			recorded = r.ticket.write(r.disk, string(r.gate)) == nil
		}
		select {
		case <-ctx.Done():
			return exit{}, ctx.Err()
		case <-cancelled:
			cancelled = nil
		case <-time.After(c.interval):
		}
	}
}

// forgetSubmission shuts out the job's worker at Slurm, should there still be one.
func (r *run) forgetSubmission(ctx context.Context) error {
	name := r.ticket.Slurm.Name
	err := r.step(ctx, "ending the Slurm job of", func() error {
		if r.gate.isShut() {
			return errLost
		}
		return os.RemoveAll(r.spool.path(slurmDir, name))
	})
	if err != nil {
		return err
	}
	r.ticket.Slurm, r.ticket.Note = nil, ""
	return r.save(ctx)
}

// sweepSlurmGates removes those of jobs that someone has deleted.
func (s spool) sweepSlurmGates() {
	_ = eachEntry(s.path(slurmDir), func(entry fs.DirEntry) {
		if g := gate(s.path(slurmDir, entry.Name())); g.isShut() {
			_ = os.RemoveAll(string(g))
		}
	})
}

// A slurmJob is a line of squeue.
type slurmJob struct {
	id, state, reason string
	status            syscall.WaitStatus // of its script
}

// hasEnded knows the final states of squeue(1). In any other, a later Slurm's too, the job may still write.
func (j *slurmJob) hasEnded() bool {
	return slices.Contains([]string{
		"BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT",
	}, j.state)
}

func (j *slurmJob) exit() exit {
	cause := "Slurm job " + j.id + " ended as " + j.state
	switch j.state {
	case "CANCELLED":
		return exit{revoked, cause}
	case "PREEMPTED", "BOOT_FAIL":
		return exit{displaced, cause}
	case "OUT_OF_MEMORY":
		return exit{outOfMemory, cause}
	case "COMPLETED", "FAILED":
		end := exitOf(j.status)
		return exit{end.kind, cause + ": " + end.cause}
	}
	return exit{died, cause}
}

func (j *slurmJob) note() string {
	switch {
	case j.state == "RUNNING":
		return ""
	case j.reason == "None" || j.reason == "":
		return j.state + " at Slurm"
	}
	return j.state + " at Slurm (" + j.reason + ")"
}
