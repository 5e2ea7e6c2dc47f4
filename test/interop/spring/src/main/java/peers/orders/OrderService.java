package peers.orders;

import org.springframework.boot.actuate.autoconfigure.security.servlet.ManagementWebSecurityAutoConfiguration;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.boot.autoconfigure.security.servlet.SecurityAutoConfiguration;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.RequestParam;
import org.springframework.web.bind.annotation.RestController;

/** An ordinary Spring Boot service, which registers itself in Eureka. */
@SpringBootApplication(
    exclude = {SecurityAutoConfiguration.class, ManagementWebSecurityAutoConfiguration.class})
@RestController
public class OrderService {
  record Order(long id, String note, String servedBy) {}

  @GetMapping("/orders/{id}")
  Order find(@PathVariable long id, @RequestParam(required = false) String note) {
    return new Order(id, note, "spring");
  }
}
