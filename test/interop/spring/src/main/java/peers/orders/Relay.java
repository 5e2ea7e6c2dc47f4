package peers.orders;

import org.springframework.cloud.client.loadbalancer.LoadBalancerInterceptor;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.client.RestClient;

/** Calls another service by its name, through Eureka and Spring Cloud LoadBalancer. */
@RestController
public class Relay {
  private final RestClient client;

  Relay(LoadBalancerInterceptor balancer) {
    client = RestClient.builder().requestInterceptor(balancer).build();
  }

  @GetMapping("/relay/{service}")
  String relay(@PathVariable String service) {
    return client.get().uri("http://" + service + "/orders").retrieve().body(String.class);
  }
}
