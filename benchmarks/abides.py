"""Runs ABIDES's reference market under a Python that has it. Prints orders, messages and CPU seconds.

Its "orders" are those, cancels and replaces that reach its exchange, which is what we count as commands.
"""

import time

import numpy as np
from abides_core import Kernel
from abides_markets.configs import rmsc04
from abides_markets.messages.order import OrderMsg

KERNEL = (
    *("start_time", "stop_time", "agents", "agent_latency_model"),
    *("default_computation_delay", "custom_properties"),
)

# With its logs off, as its fastest.
config = rmsc04.build_config(seed=1, log_orders=False, book_logging=False, exchange_log_orders=False)
exchange, orders = config["agents"][0], 0
receive = exchange.receive_message


def counting(now: int, sender: int, message: object) -> None:
    global orders
    orders += isinstance(message, OrderMsg)
    receive(now, sender, message)


exchange.receive_message = counting
kernel = Kernel(random_state=np.random.RandomState(1), **{name: config[name] for name in KERNEL})
kernel.initialize()
start = time.process_time()
kernel.runner()
print(orders, kernel.ttl_messages, time.process_time() - start)
