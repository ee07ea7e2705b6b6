package job

import (
	"context"
	"errors"
	"time"

	"github.com/certifem/certifem/adapt"
	"github.com/certifem/certifem/internal/durable"
	"github.com/certifem/certifem/output/report"
)

// observe shows a level to the report. A run does not fail for want of its pictures.
func (r *run) observe(ctx context.Context, l *adapt.Level) {
	if !r.job.settings.Output.Report {
		return
	}
	if err := r.guarded(ctx, func(ctx context.Context) error { return r.report.Observe(ctx, r.plan, l) }); err != nil && ctx.Err() == nil {
		r.notice("the report has no pictures: " + err.Error())
	}
}

// writeReport reports on a run that has ended with the given error, and returns the error that it then ends with.
func (r *run) writeReport(ctx context.Context, ending error) error {
	if !r.job.settings.Output.Report || len(r.levels) == 0 || mayGoOn(ending) {
		return ending
	}
	h := r.job.heading(*r.result, ending, r.began)
	if err := r.guarded(ctx, func(context.Context) error { return r.report.Write(r.folder, h, r.levels) }); ending == nil {
		return err
	}
	return ending
}

func (s *sweep) writeReport(began time.Time, ending error) error {
	if !s.job.settings.Output.Report || len(s.runs) == 0 || mayGoOn(ending) {
		return ending
	}
	if err := report.WriteSweep(s.folder, s.job.heading(*s.result, ending, began), s.job.sweptKeys(), s.runs); ending == nil {
		return err
	}
	return ending
}

// mayGoOn reports whether a run that ends with err gets no result, since it can be started again.
func mayGoOn(err error) bool { return errors.Is(err, ErrInterrupted) || durable.IsFull(err) }

func (j *Job) heading(r Result, ending error, began time.Time) report.Heading {
	r.settle(ending, began)
	name := j.Name()
	if j.label != "" {
		name += ": " + j.label
	}
	return report.Heading{Name: name, Status: string(r.Status), Reason: r.Reason, Notices: r.Notices, Job: r.Job,
		Version: r.Version, SIMD: r.SIMD, Threads: r.Threads, Seconds: r.Seconds}
}
