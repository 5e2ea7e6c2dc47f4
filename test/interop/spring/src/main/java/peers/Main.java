package peers;

import org.springframework.boot.builder.SpringApplicationBuilder;
import peers.orders.OrderService;
import peers.registry.Registry;
import peers.shop.Shop;

/** Starts the peer that the first argument names: {@code registry}, {@code orders} or {@code shop}. */
public class Main {
  public static void main(String[] args) {
    Class<?> peer =
        switch (args[0]) {
          case "registry" -> Registry.class;
          case "shop" -> Shop.class;
          default -> OrderService.class;
        };
    new SpringApplicationBuilder(peer).profiles(args[0]).run(args);
  }
}
