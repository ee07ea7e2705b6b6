package daemon

import (
	"io/fs"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/certifem/certifem/job"
)

// metrics counts what this daemon has done. No label holds a user's name, so their number is bounded.
type metrics struct {
	registry                     *prometheus.Registry
	outcomes, phases, estimators *prometheus.CounterVec
	setbacks                     prometheus.Counter
}

func newMetrics(s spool, h *health) *metrics {
	m := &metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(m.registry)
	counters := func(name, help, label string) *prometheus.CounterVec {
		return add.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	m.outcomes = counters("certifem_jobs_ended_total", "Jobs that this daemon has moved to done or failed.", "status")
	m.phases = counters("certifem_phase_seconds_total", "Wall time of those jobs by phase.", "phase")
	m.estimators = counters("certifem_estimator_seconds_total", "Wall time of those jobs by estimator.", "estimator")
	m.setbacks = add.NewCounter(prometheus.CounterOpts{Name: "certifem_setbacks_total", Help: "Workers that ended without a result."})
	for _, status := range []job.Status{job.Converged, job.Finished, job.Limit, job.Failed, job.Cancelled} {
		m.outcomes.WithLabelValues(string(status))
	}
	add.NewGaugeFunc(prometheus.GaugeOpts{Name: "certifem_troubles", Help: "Activities that are paused by an error."},
		func() float64 { return float64(len(h.list())) })
	for _, state := range []string{incomingDir, queuedDir, runningDir} {
		add.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "certifem_jobs", Help: "Unfinished jobs in the spool, of all its daemons.", ConstLabels: prometheus.Labels{"state": state},
		}, func() float64 { return float64(s.count(state)) })
	}
	return m
}

func (s spool) count(state string) (jobs int) {
	if state == incomingDir {
		sources, _, _ := s.listIncoming()
		return len(sources)
	}
	_ = eachEntry(s.path(state), func(entry fs.DirEntry) {
		if isJobFolder(entry) {
			jobs++
		}
	})
	return jobs
}

func (m *metrics) count(result *job.Result) {
	m.outcomes.WithLabelValues(string(result.Status)).Inc()
	for phase, seconds := range result.PhaseSeconds {
		m.phases.WithLabelValues(phase).Add(max(seconds, 0))
	}
	for id, seconds := range result.EstimatorSeconds {
		m.estimators.WithLabelValues(id).Add(max(seconds, 0))
	}
}
