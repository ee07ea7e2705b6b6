package daemon

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/certifem/certifem/internal/durable"
)

// health lists what keeps the daemon from its work at this moment.
type health struct {
	mutex    sync.Mutex
	troubles map[string]string // by activity
}

// set records how an activity's last attempt went, and reports whether it has begun or ceased to fail.
func (h *health) set(activity string, err error) bool {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	_, failing := h.troubles[activity]
	if err == nil {
		delete(h.troubles, activity)
		return failing
	}
	if h.troubles == nil {
		h.troubles = map[string]string{}
	}
	h.troubles[activity] = activity + ": " + err.Error()
	return !failing
}

func (h *health) list() []string {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return slices.Sorted(maps.Values(h.troubles))
}

// report logs the beginning and the end of a trouble, and shows it at /healthz in between.
func (s *server) report(activity string, err error) {
	if !s.health.set(activity, err) {
		return
	}
	if err != nil {
		s.Log.Error("paused", "activity", activity, "cause", err.Error())
	} else {
		s.Log.Info("going on", "activity", activity)
	}
}

// persist repeats a step until it works or returns errLost. If ctx ends first, the step is left to the
// daemon that finds this one gone.
func (s *server) persist(ctx context.Context, activity string, step func() error) error {
	defer s.health.set(activity, nil)
	for pause := s.retry / 32; ; pause = min(2*pause, s.retry) {
		err := step()
		if errors.Is(err, errLost) || err != nil && ctx.Err() != nil {
			return err
		}
		if s.report(activity, err); err == nil || !sleep(ctx, max(pause, time.Millisecond)) {
			return err
		}
	}
}

// isTransient reports whether an error is the machine's, so that a later attempt may work.
func isTransient(err error) bool {
	return err != nil && (durable.IsFull(err) || slices.ContainsFunc([]error{
		syscall.EIO, syscall.ESTALE, syscall.EROFS, syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM, syscall.ETIMEDOUT,
		context.Canceled, context.DeadlineExceeded,
	}, func(kind error) bool { return errors.Is(err, kind) }))
}
