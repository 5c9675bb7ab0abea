package console

import (
	"encoding/json"
	"time"

	"golang.org/x/time/rate"
)

// Looking into the history may use a tenth of one core, however many look and whatever they ask for.
const (
	lookupsPerSecond = 100 * time.Millisecond
	lookupBurst      = 3 * time.Second
)

// maxAnswer leaves room in a bus message for the rest of an answer.
const maxAnswer = 512 << 10

// allowance is a share of one core's time.
type allowance struct{ microseconds *rate.Limiter }

func newAllowance(perSecond, burst time.Duration) allowance {
	return allowance{rate.NewLimiter(rate.Limit(perSecond.Microseconds()), int(burst.Microseconds()))}
}

// spend does some work, unless the time is used up.
func (a allowance) spend(work func()) (done bool) {
	start := time.Now()
	if a.microseconds.TokensAt(start) <= 0 {
		return false
	}
	work()
	a.microseconds.ReserveN(start, min(int(time.Since(start).Microseconds()), a.microseconds.Burst()))
	return true
}

// fit returns as many of the first items as JSON writes in some octets. It is never nil.
func fit[T any](items []T, octets int) []T {
	for i := range items {
		if octets -= jsonSize(&items[i]); octets < 0 {
			return items[:i]
		}
	}
	return append([]T{}, items...)
}

func jsonSize[T any](item *T) int {
	encoded, _ := json.Marshal(item) // what fails here fails the answer too
	return len(encoded) + 1
}
