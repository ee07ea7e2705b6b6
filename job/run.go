package job

import (
	"context"
	"errors"
	"log/slog"

	"github.com/certifem/certifem/internal/durable"
)

// Options says how a job is run. The zero value uses the whole machine and logs nothing.
type Options struct {
	// Threads and Memory (bytes) are limits, within which the job's [resources] choose. Zero means the machine's.
	Threads int
	Memory  int64

	// Force starts afresh in a folder that holds a result, or the checkpoint of another job.
	Force bool

	Log *slog.Logger

	// OnProgress, if set, is called when a phase begins and when a level is finished. The run waits for it.
	OnProgress func(Progress)

	// Disk makes all writes, so that tests can make them fail.
	Disk durable.Disk
}

// Run solves the job and writes its results into dir, which it creates if need be. If dir holds a
// checkpoint of the same job, the run goes on from there.
//
// The error is nil if the status is Done. Otherwise the Result is nil, unless result.json was written.
// Bad input gives an *InputError.
func (j *Job) Run(_ context.Context, _ string, _ Options) (*Result, error) {
	return nil, errors.New("this build has no solver")
}

