package job

import (
	"context"
	"errors"
)

type plan struct {
	settings settings
}

func (r *run) makePlan() error {
	r.plan.settings = r.job.settings
	return nil
}

func (r *run) solve(context.Context) error { return errors.New("this build has no solver") }
