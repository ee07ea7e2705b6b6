package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/certifem/certifem/internal/durable"
	"github.com/certifem/certifem/job"
)

// An order is what a worker is told. The job's name is no part of it, and so never reaches a Slurm script.
type order struct {
	gate    gate
	threads int
	memory  int64
	tied    bool // to the daemon, by standard input
}

func (o order) arguments() []string {
	return []string{
		"-gate=" + string(o.gate), "-threads=" + strconv.Itoa(o.threads), "-memory=" + strconv.FormatInt(o.memory, 10),
		"-tied=" + strconv.FormatBool(o.tied),
	}
}

// The exit codes of a worker that has written no result. Others mean a crash.
const (
	exitUsage       = 64
	exitDiskFault   = 74
	exitDiskFull    = 75
	exitInterrupted = 76
)

// Work is the child process of a daemon: it runs the one job that args name, logs to standard error, and
// returns the code to exit with. The program ends ctx on SIGTERM.
func Work(ctx context.Context, args []string) int {
	var o order
	flags := flag.NewFlagSet("worker", flag.ContinueOnError)
	flags.StringVar((*string)(&o.gate), "gate", "", "the link to the job's folder")
	flags.IntVar(&o.threads, "threads", 0, "")
	flags.Int64Var(&o.memory, "memory", 0, "in bytes")
	flags.BoolVar(&o.tied, "tied", false, "end when standard input does")
	if flags.Parse(args) != nil || o.gate == "" {
		fmt.Fprintln(os.Stderr, "a worker is started by a daemon")
		return exitUsage
	}
	if o.tied {
		go func() {
			_, _ = io.Copy(io.Discard, os.Stdin)
			os.Exit(exitInterrupted)
		}()
	}
	// If memory runs out, the kernel is to kill a worker rather than the daemon or a user's shell.
	if file, err := os.OpenFile("/proc/self/oom_score_adj", os.O_WRONLY, 0); err == nil {
		_, _ = file.WriteString("500")
		_ = file.Close()
	}
	return o.work(ctx, durable.Disk{}, os.Stderr)
}

// A worker runs one job.
type worker struct {
	order
	disk     durable.Disk
	log      *slog.Logger
	folder   string // where the gate leads
	progress atomic.Pointer[job.Progress]
}

func (o order) work(ctx context.Context, disk durable.Disk, log io.Writer) int {
	w := &worker{order: o, disk: disk, log: slog.New(slog.NewTextHandler(log, nil))}
	var err error
	if w.folder, err = filepath.EvalSymlinks(string(o.gate)); err != nil || o.gate.isShut() {
		return exitInterrupted
	}
	if exists(o.gate.path(resultFile)) { // NFS had not shown it to the daemon yet
		return 0
	}
	running, stop := context.WithCancelCause(context.WithoutCancel(ctx))
	var watching sync.WaitGroup
	watching.Go(func() { stop(w.watch(ctx, running.Done())) })
	result, err := w.solve(running)
	stop(nil)
	watching.Wait()
	return w.conclude(result, err)
}

func (w *worker) solve(ctx context.Context) (*job.Result, error) {
	t, err := readTicket(string(w.gate))
	if err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(string(w.gate))
	if err != nil {
		return nil, err
	}
	defer root.Close()
	// The job can read the copies that intake has made, and nothing else.
	files := func(name string) (io.ReadCloser, error) {
		stored, known := t.Inputs[inputKey(name)]
		if name == t.File {
			stored = name
		} else if !known {
			return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
		}
		return openRegular(root, stored)
	}
	j, err := job.Load(files, t.File, nil)
	if err != nil {
		return nil, err
	}
	return j.Run(ctx, string(w.gate), job.Options{
		Threads: w.threads, Memory: w.memory, Log: w.log, Disk: w.disk,
		OnProgress: func(p job.Progress) { w.progress.Store(&p) },
	})
}

// progressEvery spares a short job any write of its progress.
const progressEvery = 250 * time.Millisecond

// watch publishes the progress until the run is done, or returns the cause for which it has to stop.
func (w *worker) watch(signalled context.Context, done <-chan struct{}) error {
	ticker := time.NewTicker(progressEvery)
	defer ticker.Stop()
	var shown *job.Progress
	for {
		select {
		case <-done:
			return nil
		case <-signalled.Done():
			if spool := spool(filepath.Dir(filepath.Dir(w.folder))); exists(spool.path(cancelDir, filepath.Base(w.folder))) {
				return job.ErrCancelled
			}
			return job.ErrInterrupted
		case <-ticker.C:
		}
		if w.gate.isShut() {
			return errLost
		}
		if p := w.progress.Load(); p != shown {
			shown = p
			w.showProgress(live{*p, w.threads})
		}
	}
}

// live is the content of progressFile.
type live struct {
	job.Progress
	Threads int `json:"threads"`
}

// showProgress replaces the file at once, but does not sync it: after a crash it means nothing.
func (w *worker) showProgress(l live) {
	data, err := json.Marshal(l)
	draft := w.gate.path(progressDraft)
	if err == nil && os.WriteFile(draft, data, 0o666) == nil {
		_ = os.Rename(draft, w.gate.path(progressFile))
	}
}

func (w *worker) conclude(result *job.Result, err error) int {
	if err == nil {
		w.log.Info(string(result.Status), "reason", result.Reason)
		return 0
	}
	reason, badInput := strings.ReplaceAll(err.Error(), string(w.gate), w.folder), job.ExitCode(result, err) == 2
	if errors.Is(err, job.ErrInterrupted) || w.gate.isShut() {
		w.log.Info("stopped; the next start goes on from the last checkpoint")
		return exitInterrupted
	}
	w.log.Error(reason)
	switch {
	case isTransient(err):
		_ = os.Remove(w.gate.path(resultFile)) // a fault of the machine is no verdict on the job
	case result != nil && badInput:
		err = touch(w.gate.path(badInputFile))
	case result != nil:
		err = nil
	case errors.Is(err, job.ErrCancelled):
		err = writeFailure(w.disk, w.gate, job.Cancelled, reason, false)
	default:
		err = writeFailure(w.disk, w.gate, job.Failed, reason, badInput)
	}
	switch {
	case durable.IsFull(err):
		return exitDiskFull
	case err != nil:
		return exitDiskFault
	}
	return 0
}
