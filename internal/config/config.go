// Package config reads and validates the configuration file. It reports the
// mistakes all at once, each with its line.
//
// A field's yaml tag is its key, and its doc tag is its description in the JSON
// Schema and the reference page.
package config

import (
	"time"

	"github.com/mibflow/mibflow/internal/mib"
)

// Config is the whole configuration. After Validate it does not change.
type Config struct {
	DataDir      string                 `yaml:"data_dir" doc:"Where the embedded bus keeps its data."`
	Node         string                 `yaml:"node" doc:"This process's name in the console. The default is the host name."`
	Drain        time.Duration          `yaml:"drain_timeout" doc:"How long a shutdown may spend delivering what was received."`
	StopDelay    time.Duration          `yaml:"stop_delay" doc:"How long a stopping node still receives after it has gone unready, so that a load balancer can move the traffic. It waits up to as long again while datagrams arrive."`
	Log          Log                    `yaml:"log" doc:"Logging, to standard error."`
	HTTP         HTTP                   `yaml:"http" doc:"Probes, metrics and the console."`
	Bus          Bus                    `yaml:"bus" doc:"The JetStream bus between the stages."`
	MIBs         []Path                 `yaml:"mibs" doc:"MIB files and folders, on top of the built-in catalog."`
	Credentials  map[string]*Credential `yaml:"credentials" doc:"SNMP credentials, by name."`
	Traps        Traps                  `yaml:"traps" doc:"Receiving traps and informs."`
	Flows        Flows                  `yaml:"flows" doc:"Receiving NetFlow and IPFIX."`
	Polling      Polling                `yaml:"polling" doc:"Defaults and limits for every poll."`
	Profiles     map[string]*Profile    `yaml:"profiles" doc:"What to poll and how often, by name. Naming a built-in profile without objects changes only the keys given."`
	ProfileFiles []Path                 `yaml:"profile_files" doc:"YAML files that have only the key profiles, and folders of them."`
	Targets      []*Target              `yaml:"targets" doc:"Devices to poll."`
	Collectors   []*Collector           `yaml:"collectors" doc:"Where IPFIX goes."`

	TargetsFile       Path              `yaml:"targets_file" doc:"More targets: a CSV file, an .xlsx workbook, or a bare list of addresses."`
	Annotate          []Annotation      `yaml:"annotate" doc:"Objects whose values go on the records of the same device, such as sysName and ifName."`
	TargetsColumns    map[string]string `yaml:"targets_columns" doc:"What the targets file's columns are, by heading, in place of a guess: a key of a target, another meaning such as community, or ignore."`
	TargetsWorksheet  string            `yaml:"targets_worksheet" doc:"The worksheet to read, if the targets file is a workbook. The default is the first that lists addresses."`
	Inventories       []*Inventory      `yaml:"inventories" doc:"Lists of more targets, fetched over HTTP."`
	Discovery         []*Discovery      `yaml:"discovery" doc:"Networks to sweep for more targets."`
	DefaultCredential string            `yaml:"default_credential" doc:"The credential of a target that names none. The default is the only one, where there is only one."`

	// Catalog is the built-in catalog plus MIBs. Validate sets it.
	Catalog *mib.Catalog
	// Files lists every file and folder that the configuration was read from.
	Files []string
	// Warnings are what Validate accepted, though it may not be meant.
	Warnings []Problem
	// Sheet says how the targets file was read, if there is one.
	Sheet *SheetReport
	// WhenFullChosen says that the file has bus.when_full. Validate sets it.
	WhenFullChosen bool

	source source
}

// Log configures logging.
type Log struct {
	Level  string `yaml:"level" enum:"debug,info,warn,error" doc:"The least severe messages to write."`
	Format string `yaml:"format" enum:"text,json" doc:"The form of a log line."`
}

// DefaultHTTP is where the HTTP server listens unless told otherwise.
const DefaultHTTP = "127.0.0.1:9739"

// HTTP configures the HTTP server.
type HTTP struct {
	Listen  string `yaml:"listen" doc:"The address of /healthz, /readyz, /metrics and the console. Empty turns them off."`
	Token   Secret `yaml:"token" doc:"What the console and its API ask for. Without one, they are served only on a loopback address."`
	History Size   `yaml:"history" doc:"The memory in which a shaper keeps recent rows, rates and traps for the console. It is at least 4MB, or 0 for none."`
}

// The values of Bus.WhenFull.
const (
	Block      = "block"
	DropOldest = "drop_oldest"
	Isolate    = "isolate"
)

// Bus configures the JetStream bus.
type Bus struct {
	URL             Secret        `yaml:"url" doc:"NATS servers, separated by commas. Without it, JetStream runs inside the process."`
	Name            string        `yaml:"name" doc:"The prefix of streams, buckets and subjects, so that installations can share a NATS account."`
	Partitions      int           `yaml:"partitions" range:"1,256" doc:"How many partitions the devices are spread over. The bus stores it, and every node must agree."`
	WhenFull        string        `yaml:"when_full" enum:"block,isolate,drop_oldest" doc:"What a full bus does. block refuses new input. isolate discards a collector's oldest backlog while another keeps up, and otherwise blocks. drop_oldest always discards it."`
	MaxBytes        Size          `yaml:"max_bytes" doc:"The room on the bus, divided evenly among its two streams a partition."`
	Replicas        int           `yaml:"replicas" range:"0,5" doc:"Copies of each stream. 0 means three on a NATS cluster and one otherwise."`
	ForgetCollector time.Duration `yaml:"forget_collector_after" doc:"How long the backlog of a collector that no egress node lists is kept, while there is room."`
	User            string        `yaml:"user" doc:"The NATS user."`
	Password        Secret        `yaml:"password" doc:"The NATS user's password."`
	Token           Secret        `yaml:"token" doc:"A NATS token, in place of a user."`
	CredentialsFile Path          `yaml:"credentials_file" doc:"A NATS .creds file, in place of a user."`
	TLS             TLS           `yaml:"tls" doc:"TLS to NATS."`
}

// Embedded reports whether JetStream runs inside the process.
func (b *Bus) Embedded() bool { return b.URL.Empty() }

// Default returns the configuration that an empty file gives.
func Default() *Config {
	return &Config{
		DataDir: "./mediator-data",
		Drain:   20 * time.Second,
		Log:     Log{Level: "info", Format: "text"},
		HTTP:    HTTP{Listen: DefaultHTTP, History: 24e6},
		Bus:     Bus{Name: "mediator", Partitions: 8, WhenFull: Block, MaxBytes: 2 << 30, ForgetCollector: 10 * time.Minute},
		Traps:   Traps{ReceiveBuffer: 8 << 20, MaxSources: 65536},
		Flows:   Flows{MaxBytes: 2 << 30, TemplateWait: 30 * time.Minute, ReceiveBuffer: 16 << 20},
		Polling: Polling{
			Concurrency: 512, DeviceConcurrency: 2, Timeout: 2 * time.Second, Retries: 2, MaxRepetitions: 25,
			MaxVarbinds: 1_000_000, MaxDuration: 10 * time.Minute,
			DiscoverInterval: time.Minute, ResolveInterval: 5 * time.Minute, AnnotateInterval: 5 * time.Minute,
		},
		Credentials: map[string]*Credential{},
		Profiles:    baseProfiles(),
		source:      source{lines: map[string]int{}},
	}
}
