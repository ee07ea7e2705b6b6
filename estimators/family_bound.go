package estimators

// boundFamily lists the guaranteed estimators built on vertex patches.
var boundFamily []*Estimator
