package config

import (
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// Annotation is an object whose value goes on other records. In the file, a bare name stands for {object: ...}.
type Annotation struct {
	Object Object `yaml:"object" doc:"A scalar or a column, by name or OID, or the word name for the target's configured name."`
	Via    Object `yaml:"via" doc:"An object whose value is the index of that column's table, for records that lack the index itself."`
}

// UnmarshalText reads a bare name.
func (a *Annotation) UnmarshalText(text []byte) error { return a.Object.UnmarshalText(text) }

// AnnotationProfile is what the console and the bus call the polls that fetch annotations. No other profile can have this name.
const AnnotationProfile = "(annotate)"

const (
	maxAnnotations = 32
	// maxAnnotateInterval leaves room for one missed poll in the hour that a value is kept.
	maxAnnotateInterval = 25 * time.Minute
)

// Annotates reports whether an object is among the annotations.
func (c *Config) Annotates(object oid.OID) bool {
	return slices.ContainsFunc(c.Annotate, func(a Annotation) bool { return a.Object.OID == object })
}

// Annotations returns the valid annotations, and those that they imply: an OSPF
// interface is known by its address, so that is one more way to a port.
func (c *Config) Annotations() []Annotation {
	all := slices.Clone(c.Annotate)
	for _, a := range c.Annotate {
		o := c.Catalog.Lookup(a.Object.OID)
		if a.Via.OID == "" && o.Kind == mib.Column && len(o.Row.Index) == 1 && o.Row.Index[0].Object.OID == mib.IfIndex {
			all = append(all, Annotation{Object: a.Object, Via: Object{Name: "ipAdEntIfIndex", OID: mib.IPAdEntIfIndex}})
		}
	}
	return all
}

// AnnotationSources returns the objects that are polled for the annotations, each once.
func (c *Config) AnnotationSources() (objects []*mib.Object) {
	for _, a := range c.Annotations() {
		for _, at := range []oid.OID{a.Object.OID, a.Via.OID} {
			if o := c.Catalog.Lookup(at); at != "" && o.Readable && !slices.Contains(objects, o) {
				objects = append(objects, o)
			}
		}
	}
	return objects
}

func (v *validator) validateAnnotations() {
	if len(v.Annotate) > maxAnnotations {
		v.fail("annotate", "has %d objects, and the limit is %d: poll the others with a profile", len(v.Annotate), maxAnnotations)
		return
	}
	v.atLeast("polling.annotate_interval", v.Polling.AnnotateInterval, minInterval)
	if v.Polling.AnnotateInterval > maxAnnotateInterval {
		v.fail("polling.annotate_interval", "is %s, and must be at most %s: a value is forgotten after an hour", v.Polling.AnnotateInterval, maxAnnotateInterval)
	}
	for i := range v.Annotate {
		v.Annotate[i].validate(v, item("annotate", i))
	}
}

func (a *Annotation) validate(v *validator, path string) {
	if a.Object.Name == "" {
		v.fail(path+".object", "is required")
		return
	}
	if a.Object.Name == "name" {
		a.Object.Name = mib.TargetName.String()
	}
	object := v.valueObject(path, &a.Object)
	if object != nil && !object.Readable && object.OID != mib.TargetName {
		v.fail(path, "%s can't be polled: its MIB gives it no read access", a.Object.Name)
	}
	if a.Via.Name == "" || object == nil {
		return
	}
	switch via := v.valueObject(path+".via", &a.Via); {
	case via == nil:
	case object.Kind == mib.Scalar:
		v.fail(path+".via", "does not apply to %s: a scalar goes on every record", object.Name)
	case len(object.Row.Index) != 1:
		v.fail(path+".via", "can't lead to %s, whose table has an INDEX of %d objects", object.Name, len(object.Row.Index))
	case !via.Syntax.Base.Indexes(object.Row.Index[0].Object.Syntax.Base):
		index := object.Row.Index[0].Object
		v.fail(path+".via", "%s is of type %s, so it can't be a value of %s, which is %s", via.Name, via.Syntax.Base, index.Name, index.Syntax.Base)
	}
}

// valueObject resolves a scalar, or a column whose rows can be told apart. It returns nil after a mistake.
func (v *validator) valueObject(path string, o *Object) *mib.Object {
	var err error
	if o.OID, err = v.Catalog.Resolve(o.Name); err != nil {
		v.fail(path, "%v", err)
		return nil
	}
	known := v.Catalog.Lookup(o.OID)
	if known != nil && known.Kind == mib.Scalar && o.OID == known.OID.Child(0) {
		o.OID = known.OID
	}
	timed := func(part mib.IndexPart) bool { return part.Object.Syntax.Is("TimeFilter") }
	switch {
	case known == nil || known.OID != o.OID && known.Kind != mib.Scalar && known.Kind != mib.Column:
		v.fail(path, "no MIB defines %s: add its file under mibs", o.Name)
	case known.OID != o.OID:
		v.fail(path, "%s is one instance: name the object, %s", o.Name, known.Name)
	case known.Kind != mib.Scalar && known.Kind != mib.Column:
		v.fail(path, "%s is a %s: name a scalar or a column, such as sysName or ifName", o.Name, known.Kind)
	case known.Kind == mib.Column && (known.Row == nil || known.Row.Index == nil || slices.ContainsFunc(known.Row.Index, timed)):
		v.fail(path, "%s can't be looked up: its table's INDEX is unknown, or has a TimeFilter", o.Name)
	default:
		return known
	}
	return nil
}
