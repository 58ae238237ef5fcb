package watch

import (
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab"
)

func TestAGoodListThatGrowsIsSparedDespiteTheSlack(t *testing.T) {
	r := newRig(t, "bad: bad.txt, good: good.txt, max_harm: 0%, slack: 50%, max_filters: 1,", "", router(drivers.IOSXE))
	r.Write("bad.txt", "20.0.0.1", "20.0.0.3", "20.0.0.9")
	r.Write("good.txt", "30.0.0.1")
	r.healthy(0)
	r.want(lab.Deny, "20.0.0.1", "20.0.0.8", "20.0.0.9")

	r.Write("good.txt", "30.0.0.1", "20.0.0.8")
	r.healthy(10 * time.Minute)
	r.want(lab.Permit, "20.0.0.8")
	r.want(lab.Deny, "20.0.0.1", "20.0.0.3")
}
