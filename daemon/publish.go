package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"

	"github.com/certifem/certifem/internal/durable"
	"github.com/certifem/certifem/internal/machine"
	"github.com/certifem/certifem/job"
)

// The files of package job that the daemon has to know.
const (
	resultFile     = "result.json"
	checkpointFile = "checkpoint.bin"
	reportFile     = "report.html"
)

var errPublished = errors.New("the job has ended")

// fail writes the result of a job that has none.
func (r *run) fail(ctx context.Context, status job.Status, reason string, badInput bool) error {
	r.writeLog(string(status), reason)
	return r.step(ctx, "writing the result of", func() error { return writeFailure(r.disk, r.gate, status, reason, badInput) })
}

func writeFailure(disk durable.Disk, g gate, status job.Status, reason string, badInput bool) error {
	if badInput {
		if err := touch(g.path(badInputFile)); err != nil {
			return err
		}
	}
	return job.WriteFailure(disk, string(g), status, reason)
}

// publish moves a job with a result to done or failed, and returns errPublished.
func (r *run) publish(ctx context.Context, result *job.Result) error {
	dir := failedDir
	if result.Status.Done() {
		dir = doneDir
	}
	err := r.step(ctx, "publishing", func() error {
		if err := r.tidy(result); err != nil {
			return err
		}
		// The path leads through the gate, so that no daemon can publish what is now another's.
		free := freeName(r.id, func(id string) bool { return exists(r.spool.path(dir, id)) })
		return move(r.disk, string(r.gate)+"/../"+r.id, r.spool.path(dir, free))
	})
	if err != nil {
		return err
	}
	r.metrics.count(result)
	if result.Status.Done() {
		r.Log.Info("ended", "job", r.id, "status", string(result.Status), "dofs", result.Last.Dofs, "seconds", result.Seconds)
	} else {
		r.Log.Warn("ended", "job", r.id, "status", string(result.Status), "cause", result.Reason)
	}
	_ = os.Remove(r.spool.path(cancelDir, r.id))
	_ = r.persist(ctx, "publishing "+r.id, func() error { return syncFolders(r.disk, r.spool.path(dir), r.spool.path(runningDir)) })
	return errPublished
}

// tidy makes the folder what a user is to find, and durable.
func (r *run) tidy(result *job.Result) error {
	r.removeUnfinished()
	_ = os.Remove(r.gate.path(progressFile))
	_ = os.Remove(r.gate.path(progressDraft))
	if result.Status.Done() {
		_ = os.Remove(r.gate.path(checkpointFile)) // left if the worker was killed in its last moment
	} else if err := r.disk.WriteFile(r.gate.path(errorFile), []byte(result.Reason+"\n")); err != nil {
		return err
	}
	log, err := r.openLog()
	if err != nil {
		return err
	}
	if err := errors.Join(r.disk.Sync(log), log.Close()); err != nil {
		return err
	}
	return r.disk.SyncDir(string(r.gate))
}

// removeUnfinished deletes the halves of files that killed workers have left.
func (r *run) removeUnfinished() {
	_ = filepath.WalkDir(string(r.gate)+"/", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && durable.IsUnfinished(entry.Name()) {
			_ = os.Remove(path)
		}
		return nil
	})
}

func (r *run) openLog() (*os.File, error) {
	if err := r.disk.Check(durable.OpCreate, r.gate.path(logFile)); err != nil {
		return nil, err
	}
	return os.OpenFile(r.gate.path(logFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
}

// writeLog tells the job's owner what the worker could not.
func (r *run) writeLog(message, cause string) {
	if log, err := r.openLog(); err == nil {
		slog.New(slog.NewTextHandler(log, nil)).Warn(message, "cause", cause)
		_ = log.Close()
	}
}

// leastRoom is the free space below which no job is started, unless that is a quarter of the whole disk.
const leastRoom = 64 << 20

// checkRoom keeps a full disk from failing the whole queue, job by job. After a worker has met one it also
// tries a write, since a quota does not show in the free space.
func (r *run) checkRoom() error {
	var stat syscall.Statfs_t
	if err := syscall.Statfs(string(r.gate), &stat); err == nil {
		block := uint64(stat.Bsize)
		if free := stat.Bavail * block; free < min(leastRoom, stat.Blocks*block/4) {
			return fmt.Errorf("only %s are free: %w", machine.FormatSize(int64(free)), syscall.ENOSPC)
		}
	}
	if r.ticket.Note == "" {
		return nil
	}
	return r.ticket.write(r.disk, string(r.gate))
}
