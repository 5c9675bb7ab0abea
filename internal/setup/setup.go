// Package setup is what a mediator is made from: a configuration, the roles that
// it is for, and the way to read it again. The root package hands it out as an
// opaque value, and cmd/mediator makes its own from flags.
package setup

import (
	"sync"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/setup/watch"
)

// maxEarlyFaults is how many faults in MIB files wait for somebody to report them.
const maxEarlyFaults = 16

// Setup is a configuration and where it came from.
type Setup struct {
	Config *config.Config
	Roles  config.Roles
	// Read returns the configuration as it is now, before validation.
	Read func() (*config.Config, error)
	// Files are the configuration's, as they were before Validate read them.
	Files *watch.Files

	// The command has a log and a version of its own, and follows reloads. Each may be left out.
	Log      *zap.Logger
	Version  string
	Reloaded func(*config.Config)
	// HTTP is set where the command has already opened http.listen.
	HTTP *Server

	mu     sync.Mutex
	report func(mib.Fault)
	early  []mib.Fault
}

// New reads a configuration. Validate must follow.
func New(read func() (*config.Config, error), roles config.Roles) (*Setup, error) {
	c, err := read()
	if err != nil {
		return nil, err
	}
	return &Setup{Config: c, Roles: roles, Read: read, Files: watch.New(c.Files)}, nil
}

// Validate checks the configuration, and reads the files that it names.
func (s *Setup) Validate() error { return s.Config.Validate(s.Roles, s.fault) }

// OnFault passes on the faults in MIB files: those found so far, and those of
// modules that are loaded later.
func (s *Setup) OnFault(report func(mib.Fault)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.early {
		report(f)
	}
	s.report, s.early = report, nil
}

func (s *Setup) fault(f mib.Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.report != nil {
		s.report(f)
	} else if len(s.early) < maxEarlyFaults {
		s.early = append(s.early, f)
	}
}

// LogFaults returns a report for OnFault. mediator mib check lists the faults that the log leaves out.
func LogFaults(log *zap.Logger) func(mib.Fault) {
	return func(f mib.Fault) { log.Warn("a MIB file has a fault", zap.Stringer("fault", f)) }
}

// Opaque holds a Setup where programs outside this module can't reach it.
type Opaque struct{ setup *Setup }

// Hide returns a valid setup as a value that converts to the root package's Config.
func Hide(s *Setup) *Opaque { return &Opaque{s} }

// Reveal returns what Hide was given, or nil.
func Reveal(o *Opaque) *Setup {
	if o == nil {
		return nil
	}
	return o.setup
}
