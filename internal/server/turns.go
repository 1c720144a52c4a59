package server

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

const (
	// ownerShare is the most of answerBudget that one owner holds, unless it is for a single
	// answer. So a user who reads nothing leaves room for the others.
	ownerShare = answerBudget / 2
	// maxTurnWait ends a wait in a line that moves too slowly. Each holds a connection to Keystone.
	maxTurnWait = 2 * time.Minute
)

var errNoTurn = errors.New("too many large answers are waiting for memory")

// turns hands out answerBudget. Answers wait in one line for each owner, and the
// owner who holds the least goes first.
type turns struct {
	mu   sync.Mutex
	held int64
	// owners hold memory or wait for it. Among equals, the earlier one goes first.
	owners []*owner
}

type owner struct {
	name string
	held int64
	line []*ticket
}

type ticket struct {
	size    int64
	granted chan struct{}
}

// take waits until size bytes are the owner's. After an error, nothing was taken.
func (t *turns) take(ctx context.Context, name string, size int64) (err error) {
	own := &ticket{size: size, granted: make(chan struct{})}
	t.change(name, func(o *owner) { o.line = append(o.line, own) })
	select {
	case <-own.granted:
		return nil
	case <-ctx.Done():
		err = ctx.Err()
	case <-time.After(maxTurnWait):
		err = errNoTurn
	}
	t.change(name, func(o *owner) {
		if i := slices.Index(o.line, own); i >= 0 {
			o.line = slices.Delete(o.line, i, i+1)
		} else {
			t.count(o, -size) // It was granted meanwhile.
		}
	})
	return err
}

// takeIfFree ignores the lines and the share.
func (t *turns) takeIfFree(name string, size int64) (taken bool) {
	t.change(name, func(o *owner) {
		if taken = t.held+size <= answerBudget; taken {
			t.count(o, size)
		}
	})
	return taken
}

// giveBack also sends the owner behind the others.
func (t *turns) giveBack(name string, size int64) {
	t.change(name, func(o *owner) {
		t.count(o, -size)
		t.owners = append(slices.DeleteFunc(t.owners, func(other *owner) bool { return other == o }), o)
	})
}

func (t *turns) anyWaiting() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.ContainsFunc(t.owners, func(o *owner) bool { return len(o.line) > 0 })
}

// change edits an owner under the lock, and then grants all that fits.
func (t *turns) change(name string, edit func(*owner)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.IndexFunc(t.owners, func(o *owner) bool { return o.name == name })
	if i < 0 {
		i, t.owners = len(t.owners), append(t.owners, &owner{name: name})
	}
	edit(t.owners[i])
	// Nobody passes an answer that does not fit yet, or smaller ones could keep it out.
	for o := t.next(); o != nil && t.held+o.line[0].size <= answerBudget; o = t.next() {
		t.count(o, o.line[0].size)
		close(o.line[0].granted)
		o.line = o.line[1:]
	}
	t.owners = slices.DeleteFunc(t.owners, func(o *owner) bool { return o.held == 0 && len(o.line) == 0 })
}

// next is nil if every owner who waits has its share.
func (t *turns) next() (first *owner) {
	for _, o := range t.owners {
		mayTake := len(o.line) > 0 && (o.held == 0 || o.held+o.line[0].size <= ownerShare)
		if mayTake && (first == nil || o.held < first.held) {
			first = o
		}
	}
	return first
}

func (t *turns) count(o *owner, size int64) {
	o.held += size
	t.held += size
}
