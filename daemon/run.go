package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/certifem/certifem/internal/machine"
	"github.com/certifem/certifem/job"
)

// A run takes one job from queued to done or failed, through as many workers as that needs.
type run struct {
	*claim
	gate   gate
	ticket *ticket

	granted   share           // without threads, no new worker is started
	cancelled context.Context // ends when a user cancels the job
	launched  func()          // tells the scheduler that the executor has started the job
}

// An executor has a worker run a job, and returns when that worker is gone. It stops the worker when the
// run is cancelled. When ctx ends it stops a worker that cannot outlive the daemon. The error is that of persist.
type executor interface {
	execute(ctx context.Context, r *run) (exit, error)
}

// An exit is how a worker ended. It matters only if the worker has left no result.
type exit struct {
	kind  exitKind
	cause string
}

type exitKind int

const (
	died        exitKind = iota
	diskFailed           // it could not write
	outOfMemory          // killed for exceeding its share
	displaced            // through no fault of the job
	refused              // the executor cannot run such a job
	revoked              // someone has cancelled it at the executor
)

// mostSetbacks is how often a run may break off with no new checkpoint between.
const mostSetbacks = 3

var errWaitAgain = errors.New("the job needs another share")

// attend returns an entry if the job is to be queued again. If ctx ends, the job stays for the next daemon.
func (r *run) attend(ctx context.Context, s *session, id string) *entry {
	err := s.persist(ctx, "claiming "+id, func() (err error) {
		if r.claim, err = s.claim(id); errors.Is(err, errClaimed) {
			return errLost
		}
		return err
	})
	if err != nil {
		return nil
	}
	defer r.release(ctx)
	for err = s.persist(ctx, "starting "+id, r.begin); err == nil; {
		err = r.advance(ctx)
	}
	if errors.Is(err, errWaitAgain) {
		return newEntry(id, r.ticket, false)
	}
	return nil
}

// begin moves the job to running, unless it is there. The move needs no sync: to lose it does no harm.
func (r *run) begin() (err error) {
	if err := ignoreMissing(move(r.disk, r.spool.path(queuedDir, r.id), r.spool.path(runningDir, r.id))); err != nil {
		return err
	}
	if r.gate, err = r.spool.openGate(r.path("gate"), r.id); r.isLost() || err == nil && r.gate.isShut() {
		return errLost
	} else if err != nil {
		return err
	}
	r.ticket, err = readTicket(string(r.gate))
	switch {
	case errors.Is(err, errNewerTicket):
		return errLost
	case errors.Is(err, errDamagedTicket):
		r.ticket, err = &ticket{Refusal: err.Error() + "; hand the job in again"}, nil
	}
	return err
}

// step repeats a change to the job's folder until it works, or the job is another daemon's.
func (r *run) step(ctx context.Context, activity string, change func() error) error {
	return r.persist(ctx, activity+" "+r.id, func() error {
		err := change()
		if err != nil && r.gate.isShut() {
			return errLost
		}
		return err
	})
}

func (r *run) save(ctx context.Context) error {
	return r.step(ctx, "recording the state of", func() error { return r.ticket.write(r.disk, string(r.gate)) })
}

func (r *run) isCancelled() bool {
	return r.cancelled.Err() != nil || exists(r.spool.path(cancelDir, r.id))
}

// advance takes the next step that the job's folder calls for. Any error ends the run.
func (r *run) advance(ctx context.Context) error {
	if r.gate.isShut() {
		return errLost
	}
	t := r.ticket
	if t.Slurm != nil && r.Slurm != nil {
		return r.execute(ctx)
	} else if t.Slurm != nil { // a local daemon takes over from Slurm
		return r.forgetSubmission(ctx)
	}
	result, err := r.readResult(ctx)
	switch {
	case err != nil:
		return err
	case result != nil && result.MemoryLimited && !r.isCancelled() && t.Demand.grow(r.limit):
		return r.repeatWithMoreMemory(ctx, result)
	case result != nil:
		return r.publish(ctx, result)
	case r.isCancelled():
		return r.fail(ctx, job.Cancelled, job.ErrCancelled.Error(), false)
	case t.Refusal != "":
		return r.fail(ctx, job.Failed, t.Refusal, true)
	case t.Setbacks >= mostSetbacks:
		return r.fail(ctx, job.Failed, fmt.Sprintf("the run broke off %d times with no new checkpoint between; the last time, %s", t.Setbacks, t.Note), false)
	case ctx.Err() != nil:
		return ctx.Err()
	case r.granted.threads == 0:
		return errWaitAgain
	}
	return r.execute(ctx)
}

// readResult returns nil if the job has no result.
func (r *run) readResult(ctx context.Context) (result *job.Result, err error) {
	err = r.step(ctx, "reading the result of", func() (err error) {
		if result, err = job.ReadResult(string(r.gate)); err == nil || isTransient(err) {
			return err
		} else if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return os.RemoveAll(r.gate.path(resultFile)) // it is damaged, and a new run replaces it
	})
	return result, err
}

func (r *run) execute(ctx context.Context) error {
	running, trial := ctx, r.Slurm == nil && r.ticket.Demand.onTrial(r.limit)
	if trial {
		var stop context.CancelFunc
		running, stop = context.WithTimeout(ctx, r.trial)
		defer stop()
	}
	if r.ticket.Slurm == nil {
		if err := r.step(ctx, "finding room for", r.checkRoom); err != nil {
			return err
		}
		r.Log.Info("started", "job", r.id, "threads", r.granted.threads, "memory", machine.FormatSize(r.granted.memory))
	}
	end, err := r.executor.execute(running, r)
	switch {
	case exists(r.gate.path(resultFile)) && err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case r.gate.isShut():
		r.Log.Warn("the job was taken from this daemon", "job", r.id)
		return errLost
	case trial && running.Err() != nil:
		r.ticket.Demand.Tried = true
		return r.waitAgain(ctx)
	case err != nil || r.isCancelled():
		return err
	}
	return r.recover(ctx, end)
}

// recover draws the consequences of a worker that has left no result.
func (r *run) recover(ctx context.Context, end exit) error {
	t := r.ticket
	r.Log.Warn("broke off", "job", r.id, "cause", end.cause)
	r.writeLog("the run broke off", end.cause)
	r.metrics.setbacks.Inc()
	r.removeUnfinished()
	switch t.Note = end.cause; {
	case end.kind == refused:
		return r.fail(ctx, job.Failed, end.cause, true)
	case end.kind == revoked:
		return r.fail(ctx, job.Cancelled, end.cause, false)
	case end.kind == displaced || end.kind == outOfMemory && t.Demand.grow(r.limit):
		return r.waitAgain(ctx)
	case end.kind == diskFailed && r.checkRoom() != nil:
		return nil // not the job's doing; it waits for room
	}
	if saved := job.SavedWork(string(r.gate)); saved != t.Saved {
		t.Saved, t.Setbacks = saved, 0
	}
	t.Setbacks++
	return r.save(ctx)
}

func (r *run) waitAgain(ctx context.Context) error {
	if err := r.save(ctx); err != nil {
		return err
	}
	return errWaitAgain
}

// repeatWithMoreMemory takes back a result that the daemon's own forecast has cut short.
func (r *run) repeatWithMoreMemory(ctx context.Context, result *job.Result) error {
	r.Log.Info("repeating with more memory", "job", r.id)
	r.writeLog("the run is repeated with more memory", result.Reason)
	if err := r.save(ctx); err != nil {
		return err
	}
	err := r.step(ctx, "repeating", func() (err error) {
		for _, run := range result.Runs {
			if part, _ := job.ReadResult(r.gate.path(run.Folder)); part != nil && part.MemoryLimited {
				err = errors.Join(err, os.Remove(r.gate.path(filepath.Join(run.Folder, resultFile))))
			}
		}
		if err != nil {
			return err
		}
		return ignoreMissing(os.Remove(r.gate.path(resultFile)))
	})
	if err != nil {
		return err
	}
	return errWaitAgain
}
