package job

import (
	"context"
	"io"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/certifem/certifem/internal/machine"
	"github.com/certifem/certifem/output"
)

// A solvedLevel is a level while the loop still holds its fields.
type solvedLevel struct {
	row       output.Level
	last      bool
	solution  output.Solution
	saveBytes int64
	save      func(io.Writer) error
}

// grace is how long a run that is told to stop goes on writing a level that it has already solved.
const grace = 3 * time.Second

// record writes a level's files and rows, and a checkpoint if that pays.
func (r *run) record(ctx context.Context, l solvedLevel) error {
	writing, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, stop) })()

	began := time.Now()
	if err := r.writeFields(writing, l); err != nil {
		return err
	}
	l.row.Seconds[output.Output], l.row.PeakRSS = time.Since(began).Seconds(), machine.PeakRSS()
	if err := r.tables.Add(l.row); err != nil {
		return err
	}
	r.levels = append(r.levels, l.row)
	r.progress.Levels, r.progress.Last = len(r.levels), Summarize(l.row)
	r.options.Log.LogAttrs(ctx, slog.LevelInfo, LevelMessage, r.progress.Last.attributes()...)
	r.options.OnProgress(r.progress)

	if l.last || !r.job.settings.Output.Checkpoint {
		return nil
	}
	if r.saving.worthSaving(time.Since(r.began), l.saveBytes) || ctx.Err() != nil && r.saving.cost(l.saveBytes) < grace {
		return r.saveCheckpoint(writing, l)
	}
	return nil
}

// writeFields writes all that needs a level's mesh and solution.
func (r *run) writeFields(ctx context.Context, l solvedLevel) error {
	wanted := r.job.settings.Output
	if wanted.VTK == "all" || l.last && wanted.VTK == "last" {
		r.enter("output")
		series := &r.series
		if wanted.VTK == "last" {
			series = nil
		}
		if err := r.folder.WriteVTK(ctx, l.solution, series, l.last); err != nil {
			return err
		}
	}
	if l.last && wanted.CSV == "last" {
		r.enter("output")
		return r.folder.WriteCSV(ctx, l.solution)
	}
	return nil
}

// saveCheckpoint only warns if the checkpoint cannot be written: the run may still reach its end.
func (r *run) saveCheckpoint(ctx context.Context, l solvedLevel) error {
	r.enter("checkpoint")
	if err := r.folder.Wait(); err != nil { // a resumed run will not write these files again
		return err
	}
	began := time.Since(r.began)
	h := history{r.fingerprint, began.Seconds(), output.FormatRows(r.levels, true), r.series, r.result.Notices}
	size, err := writeCheckpoint(ctx, r.options.Disk, filepath.Join(r.dir, checkpointFile), h, l.save)
	r.saving.record(began, time.Since(r.began), size)
	r.result.CheckpointSeconds = r.saving.spent.Seconds()
	if err != nil && ctx.Err() == nil {
		r.options.Log.Warn("no checkpoint was saved: " + err.Error())
	}
	return ctx.Err()
}
