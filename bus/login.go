package bus

import (
	"math/rand/v2"
	"sync"

	"github.com/mibflow/mibflow/internal/config"
)

// login is what a NATS server is shown.
type login struct{ user, password, token string }

func loginOf(c config.Bus) login { return login{c.User, c.Password.Reveal(), c.Token.Reveal()} }

// logins lets a password change on the servers and in our configuration in either order.
// Until a server has taken the new one, the last that a server took is tried too.
type logins struct {
	mu                        sync.Mutex
	wanted, accepted, offered login
}

// offer returns the login for the next try. It is picked by chance, since the servers
// are tried in turn, and taking turns here could show each the wrong one for ever.
func (l *logins) offer() login {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.offered = l.wanted; l.accepted != (login{}) && rand.N(2) == 0 {
		l.offered = l.accepted
	}
	return l.offered
}

// accept notes that a server took the last offer.
func (l *logins) accept() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.accepted = l.offered
}

// Reload takes up a new user, password or token for the next connection. The present one stays.
func (b *Bus) Reload(c *config.Config) {
	b.logins.mu.Lock()
	defer b.logins.mu.Unlock()
	b.logins.wanted = loginOf(c.Bus)
}
