package ios_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/ios"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/models"
)

// BenchmarkFirstPush times login, lock, read, push and read-back of 5,000
// entries at a round trip of 20 ms. The baseline waits for each entry's answer,
// and takes over 100 s.
func BenchmarkFirstPush(b *testing.B) {
	for _, transport := range []drivers.Transport{drivers.SSH, drivers.NETCONF} {
		for _, way := range []string{"batched", "one-at-a-time"} {
			b.Run(fmt.Sprint(transport, "/", way), func(b *testing.B) {
				for b.Loop() {
					b.StopTimer()
					r := start(b, transport, lab.DeviceSpec{Latency: 20 * time.Millisecond})
					b.StartTimer()
					driver := r.open()
					if way != "batched" {
						ios.SendOneAtATime(driver)
					}
					testenv.Check(b, driver.Lock(context.Background()))
					r.apply(driver, dedicated(models.IPv4), hosts(5000))
				}
			})
		}
	}
}
