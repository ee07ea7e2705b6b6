package job

// Progress is the state of a run that is under way.
type Progress struct {
	// In a sweep, Run counts from 1 to Runs, and Folder is that run's subfolder.
	Run    int    `json:"run,omitzero"`
	Runs   int    `json:"runs,omitzero"`
	Folder string `json:"folder,omitzero"`

	Phase string `json:"phase"` // what is being done now

	// Levels counts the levels that are finished, and Last describes the last of them.
	Levels int     `json:"levels"`
	Last   Summary `json:"last,omitzero"`
}

// Summary is the answer on one level. A value that is not known is nil.
type Summary struct {
	Level      int                `json:"level"`
	Cells      int64              `json:"cells"`
	Dofs       int64              `json:"dofs"`
	Energy     *float64           `json:"energy,omitzero"`
	Error      *float64           `json:"error,omitzero"`
	LowerBound *float64           `json:"lower_bound,omitzero"`
	UpperBound *float64           `json:"upper_bound,omitzero"`
	Eta        map[string]float64 `json:"eta,omitempty"` // by estimator
}
