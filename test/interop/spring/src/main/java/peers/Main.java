package peers;

import org.springframework.boot.builder.SpringApplicationBuilder;
import peers.orders.OrderService;
import peers.registry.Registry;

/** Starts the peer that the first argument names: {@code registry} or {@code orders}. */
public class Main {
  public static void main(String[] args) {
    Class<?> peer = args[0].equals("registry") ? Registry.class : OrderService.class;
    new SpringApplicationBuilder(peer).profiles(args[0]).run(args);
  }
}
