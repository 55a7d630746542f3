"""What every node needs: parameters, subscriptions, timers, and a clean stop."""
