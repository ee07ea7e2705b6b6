package par

import (
	"testing"
	"time"
)

func TestAReplayCountsSerialCodeIdleWorkersAndBarriersButNoInterruption(t *testing.T) {
	record := func(interrupted int) *Recording {
		var now time.Duration
		team, recording := NewRecorder(func() time.Duration { now += time.Microsecond; return now })
		now += time.Second
		team.Each(6, func(_, i int) {
			now += time.Second
			if i == interrupted {
				now += time.Hour
			}
		})
		recording.End()
		return recording
	}
	recording := record(1)
	if err := recording.KeepShorter(record(4)); err != nil {
		t.Fatal(err)
	}
	if replay := recording.Replay(4); replay.Work != 7*time.Second || replay.Span != 3*time.Second+barrier {
		t.Errorf("the work is %v, and the span %v", replay.Work, replay.Span)
	}
}
